"""The same scenario and schemes on model switches and a virtual clock, without root."""

"""X-Y routing on an inclined +Grid (Qi et al. 2020). Start at `torus.py`, and then `choice.py`."""

"""Control messages as packets on the links. Start at `channel.py`."""

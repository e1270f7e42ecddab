"""What every scheme runs on: agents, their timers, and the channel for their messages.

Start at `agent.py`, and then `plane.py`.
"""

"""Open vSwitch under a controller that is not ours: a user's app, or any program.

Start at `outside_net.py`. The switches reach the controller through `proxy.py`.
"""

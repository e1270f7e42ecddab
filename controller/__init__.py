"""The control plane: which node decides what, and when. Start at `runtime/agent.py`.

The package is internal, except for `controller.app`, which ryu-manager loads.
"""

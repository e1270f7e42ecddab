"""The control plane: which node decides what, and when. Start at `runtime/agent.py`.

Internal, but for `controller.app`, which ryu-manager loads.
"""

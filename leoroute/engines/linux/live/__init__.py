"""Looking at a running network and changing it.

Start at `prompt.py` for the prompt, or at `routes.py` for the HTTP API.
"""

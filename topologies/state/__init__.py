"""What happens to the planned links in a run: their failures, health and rates.

Start at `health.py`.
"""

"""Pages, figures and exports for other tools. Start at `saving.py`."""

"""Contact plans as CSV and as ION's commands. Start at `half.py`, which both readers give."""

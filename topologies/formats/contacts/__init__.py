"""Contact plans as CSV and as ION's commands. Start at `half.py`, the type both readers yield."""

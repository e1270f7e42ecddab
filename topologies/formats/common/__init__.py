"""Text, tables, JSON, XML and archives as people save them, for all readers.

Start at `text.py`, and then `sheet.py`.
"""

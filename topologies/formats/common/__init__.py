"""Text, tables, JSON, XML and archives as people save them, for all readers.

Start at `recognition.py`, and then `text.py` and `sheet.py`.
"""

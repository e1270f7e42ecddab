"""Readers and writers of the files that describe a network, with a folder or a file for each kind.

They all read through `common/text.py`, so start there.
"""

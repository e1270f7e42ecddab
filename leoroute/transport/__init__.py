"""Endpoints without I/O: each is handed a packet or a timer, and may send.

Start at `endpoints.py`.
"""

"""TCP as state machines without I/O. Each file is one mechanism, under its RFC's names.

A connection carries data one way. Sequence numbers and windows count segments, and not bytes.
Where Linux departs from an RFC in a way that moves a result, this code does as Linux does, and a
comment says so.
"""

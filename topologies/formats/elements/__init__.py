"""Orbital elements.

Start at `files.py`. A format's `read(file)` returns a `tle.ElementFile`.
"""

from topologies.formats.common.recognition import Formats

FORMATS = Formats(__name__, "omm", "tle")

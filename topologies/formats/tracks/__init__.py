"""The files that say where a moving terminal went.

Start at `files.py`. A format's `read(file)` returns a list with a `Row` for each position.
"""

from topologies.formats.common.recognition import Formats

FORMATS = Formats(__name__, "gpx", "kml", "geojson", "table")

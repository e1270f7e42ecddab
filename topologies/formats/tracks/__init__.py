"""The files that say where a moving terminal went.

Start at `files.py`. A format's `read(file)` returns a list with a `Row` for each position, or
the same cells as `rows.Columns`.
"""

from topologies.formats.common.recognition import Formats

FORMATS = Formats(__name__, "gpx", "kml", "geojson", "table")

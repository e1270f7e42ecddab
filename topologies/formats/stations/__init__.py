"""Ground stations from the files that people keep them in.

Start at `files.py`. A format's `read(file)` returns a `listing.Listing`.
"""

from topologies.formats.common.recognition import Formats

FORMATS = Formats(__name__, "xlsx", "kml", "json_forms", "table")

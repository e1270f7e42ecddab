"""Contact plans.

Start at `half.py`. A format's `read(file, constellation)` yields a `Half` for each entry.
"""

from topologies.formats.common.recognition import Formats

FORMATS = Formats(__name__, "ion", "table")

"""Real hosts on model switches, which the data plane carries on the real clock.

Start at `hosts.py`.
"""

from leoroute.platforms import require_linux

# Before any module here imports Mininet, or a part of Python that only Linux has.
require_linux()

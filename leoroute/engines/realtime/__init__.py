"""Model switches under real hosts: the data plane carries the hosts' frames on the real clock.

Start at `hosts.py`.
"""

from leoroute.platforms import require_linux

# Check before any module here imports Mininet, or a part of Python that only Linux has.
require_linux()

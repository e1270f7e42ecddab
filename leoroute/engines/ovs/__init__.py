"""Open vSwitch under Ryu, or FRRouting in its place, and the links between their taps.

Start at `ovs_net.py`.
"""

from leoroute.platforms import require_linux

# Check before any module here imports Mininet, or a part of Python that only Linux has.
require_linux()

"""Open vSwitch under Ryu, or FRRouting in its place, and the links between their taps.

Start at `tap_net.py`, and then `ovs_net.py`. `outside/` puts another controller in our app's place.
"""

from leoroute.platforms import require_linux

# Check before any module here imports Mininet, or a part of Python that only Linux has.
require_linux()

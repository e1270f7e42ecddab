"""What both engines with real packets share: a Mininet network, Linux hosts and their programs.

Start at `network.py`.
"""

from leoroute.platforms import require_linux

# Check before any module here imports Mininet, or a part of Python that only Linux has.
require_linux()

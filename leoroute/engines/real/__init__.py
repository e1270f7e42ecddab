"""Real packets: the constellation as a Mininet network, with Linux hosts."""

from leoroute.platforms import require_linux

# Before any module here imports Mininet, or a part of Python that only Linux has.
require_linux()

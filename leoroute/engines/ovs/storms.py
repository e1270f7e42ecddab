"""Notices a broadcast storm, in the link process, and keeps it from taking the whole machine.

Ethernet frames have no TTL. A frame that is flooded over a graph with loops comes back for ever,
and on a grid it triples at every switch.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# Identical frames are taken for copies of one frame within this time, in scenario seconds.
_WINDOW_S = 1.0
# A few broadcasts may circle while a spanning tree changes. This many are a storm.
_LEAST_BROADCASTS = 20
# When more frames than the first number circle in a window, the links together carry at most the
# second number of frames in a real second.
_MOST_CIRCLING, _FRAMES_PER_S = 500, 1000
_BURST_S = 0.05


@dataclass
class Storm:
    #: On the run's clock.
    began_at: float
    node: int
    dropped: int = 0

    def warning(self, names: Sequence[str], origin: float) -> str:
        when = f"at {self.began_at - origin:.2f} s" if self.began_at > origin else "before time 0"
        limit = (
            f" To end on time, the links carried only {_FRAMES_PER_S:,} frames a second while it "
            f"lasted, and dropped {self.dropped:,}."
        )
        return (
            f"broadcast storm: flooded frames went round the network's loops, first at "
            f"{names[self.node]} {when}, so the figures mean little."
            + (limit if self.dropped else "")
            + " Flood only along a spanning tree, or answer ARP in the controller"
        )


class StormGuard:
    def __init__(self, slowdown: float) -> None:
        self.storm: Storm | None = None
        self._frame_s = 1 / (_FRAMES_PER_S * slowdown)
        #: For a node and a frame's hash: a bit for each port that the frame passed on its way.
        self._passed: dict[tuple[int, int], int] = {}
        self._window_ends_at = self._limited_until = self._next_free_at = -math.inf
        self._circling = self._broadcasts = 0

    def admits(self, frame: bytes, node: int, port: int, peer: int, now: float) -> bool:
        """Whether to carry a frame that `node` sends to `peer`, out of the port with that index."""
        if now > self._window_ends_at:
            self._passed, self._circling, self._window_ends_at = {}, 0, now + _WINDOW_S
        key = hash(frame)
        passed = self._passed.get((node, key), 0)
        if passed >> port & 1:
            self._note_circling(frame, node, now)
        if self.storm and now < self._limited_until:
            if self._next_free_at > now:
                self.storm.dropped += 1
                return False
            self._next_free_at = max(self._next_free_at, now - _BURST_S) + self._frame_s
        self._passed[peer, key] = self._passed.get((peer, key), 0) | passed | 1 << port
        return True

    def _note_circling(self, frame: bytes, node: int, now: float) -> None:
        self._circling += 1
        self._broadcasts += frame[0] & 1  # the group bit of the destination's address
        if self._circling > _MOST_CIRCLING:
            self._limited_until = now + 2 * _WINDOW_S
        if not self.storm and (now < self._limited_until or self._broadcasts >= _LEAST_BROADCASTS):
            self.storm = Storm(now, node)

"""Walker delta and star shells on circular orbits."""

from datetime import UTC, datetime

import numpy as np

from topologies.orbits.earth import GM_KM3_S2, RADIUS_KM, Floats, Ints, earth_fixed
from topologies.orbits.shell import OrbitShell
from topologies.scenario.model import Shell

DEFAULT_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


class WalkerShell(OrbitShell):
    def __init__(self, shell: Shell, epoch: datetime | None) -> None:
        assert shell.planes
        assert shell.per_plane
        assert shell.altitude_km
        self.epoch = epoch or DEFAULT_EPOCH
        self.plane_sizes = [shell.per_plane] * shell.planes
        self.has_seam = shell.pattern == "star"
        self.left_out = []
        self._phase = shell.phase or 0
        self._radius_km = RADIUS_KM + shell.altitude_km
        self._rad_s = float(np.sqrt(GM_KM3_S2 / self._radius_km**3))
        self._inclination = np.radians(shell.inclination_deg or 0)
        plane, slot = np.divmod(np.arange(shell.planes * shell.per_plane), shell.per_plane)
        self._node = plane * (np.pi if self.has_seam else 2 * np.pi) / shell.planes
        self._angle = 2 * np.pi * (slot + self._phase * plane / shell.planes) / shell.per_plane

    def positions_of(self, satellites: Ints, seconds: Floats | float) -> Floats:
        angle, node = self._angle[satellites] + self._rad_s * seconds, self._node[satellites]
        along, across = np.cos(angle), np.sin(angle) * np.cos(self._inclination)
        direction = np.column_stack(
            (
                along * np.cos(node) - across * np.sin(node),
                along * np.sin(node) + across * np.cos(node),
                np.sin(angle) * np.sin(self._inclination),
            )
        )
        return earth_fixed(self._radius_km * direction, self.epoch, seconds)

    def eastern_neighbours(self, shift: int) -> list[tuple[int, int]]:
        planes = self.planes()
        steps = [(planes[n], planes[n + 1], shift) for n in range(len(planes) - 1)]
        if len(planes) > 1 and not self.has_seam:
            # Once around the Earth the phase offsets add up to F slots (Qi, theorems 1 and 2).
            steps.append((planes[-1], planes[0], shift + self._phase))
        return [
            (satellite, east[(slot + offset) % len(east)])
            for west, east, offset in steps
            for slot, satellite in enumerate(west)
        ]

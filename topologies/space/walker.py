"""Walker delta and star shells on circular orbits."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.scenario.schema import ShellTable
from topologies.space.earth import GM_KM3_S2, RADIUS_KM, earth_fixed
from topologies.space.fleet import Fleet, Shell, numbered_planes

DEFAULT_START_UTC = datetime(2000, 1, 1, tzinfo=UTC)


class WalkerFleet(Fleet):
    def __init__(self, tables: Sequence[ShellTable], start_utc: datetime | None) -> None:
        self.start_utc = start_utc or DEFAULT_START_UTC
        self.shells = []
        self._phases = [table.phase or 0 for table in tables]
        orbits = []
        for table, phase in zip(tables, self._phases, strict=True):
            planes, per_plane = table.planes or 0, table.per_plane or 0
            shell = Shell(
                numbered_planes([per_plane] * planes, self.shells),
                has_seam=table.pattern == "star",
                altitude_km=table.altitude_km or 0,
                inclination_deg=table.inclination_deg or 0,
                polar_cutoff_deg=table.polar_cutoff_deg,
            )
            self.shells.append(shell)
            plane, slot = np.divmod(np.arange(planes * per_plane), per_plane)
            node = plane * (np.pi if shell.has_seam else 2 * np.pi) / planes
            angle = 2 * np.pi * (slot + phase * plane / planes) / per_plane
            angle += np.radians(table.anomaly_deg or 0)
            constants = RADIUS_KM + shell.altitude_km, np.radians(shell.inclination_deg)
            orbits.append(
                np.broadcast_arrays(node + np.radians(table.raan_deg or 0), angle, *constants)
            )
        self._node, self._angle, self._radius_km, inclination = np.hstack(orbits)
        self._cos_inclination, self._sin_inclination = np.cos(inclination), np.sin(inclination)
        self._rad_s = np.sqrt(GM_KM3_S2 / self._radius_km**3)

    def start_later(self, seconds: float) -> None:
        super().start_later(seconds)
        self._angle += self._rad_s * seconds

    def positions_of(self, satellites: Ints, seconds: Floats | float) -> Floats:
        angle = self._angle[satellites] + self._rad_s[satellites] * seconds
        along, aside = np.cos(angle), np.sin(angle)
        across = aside * self._cos_inclination[satellites]
        cos_node, sin_node = np.cos(self._node[satellites]), np.sin(self._node[satellites])
        direction = np.column_stack(
            (
                along * cos_node - across * sin_node,
                along * sin_node + across * cos_node,
                aside * self._sin_inclination[satellites],
            )
        )
        return earth_fixed(self._radius_km[satellites, None] * direction, self.start_utc, seconds)

    def eastern_neighbours(self, shell: Shell, shift: int) -> list[tuple[int, int]]:
        phase = self._phases[self.shells.index(shell)]
        # Once around the Earth the phase offsets add up to Walker's F slots (Qi et al. 2020,
        # theorems 1 and 2).
        return [
            (satellite, east[(slot + shift + phase * (east == shell.planes[0])) % len(east)])
            for west, east in shell.neighbouring_planes()
            for slot, satellite in enumerate(west)
        ]

"""Real satellites, propagated by SGP4."""

import math
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from sgp4.api import SGP4_ERRORS, SatrecArray

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError
from topologies.formats.elements.files import read_elements
from topologies.formats.elements.tle import Elements
from topologies.scenario.schema import ShellTable
from topologies.space import planes as layout
from topologies.space.earth import J2000, J2000_DAY, RADIUS_KM, earth_fixed, julian_date
from topologies.space.fleet import Fleet, Shell, numbered_planes
from topologies.space.shells import describe_shell, find_shells, outside

_DECAYED = 6  # SGP4's code
_LOWEST_ORBIT = 1 + 120 / RADIUS_KM
_EQUATORIAL_DEG = 2
_SHORTEST_LIFE_DAYS, _LOOK_RATIO = 0.1, 1.4


class ElementFleet(Fleet):
    def __init__(self, table: ShellTable, start_utc: datetime | None, keep_all: bool) -> None:
        """With `keep_all` no satellite is left out, because a link file counts on each."""
        assert table.elements
        self._path = path = table.elements
        file = read_elements(path)
        listed = file.satellites
        self.start_utc = start_utc or max(_date_of(entry) for entry in listed)
        self._day, self._fraction = julian_date(self.start_utc)
        mean, reasons = self._mean_elements(listed)
        if not (keep_all or file.grid):
            reasons |= _duplicates(listed, self.start_utc)
        usable = np.setdiff1d(np.arange(len(listed)), list(reasons)).astype(np.intp)
        if reasons and (keep_all or file.grid or not len(usable)):
            index, reason = next(iter(reasons.items()))
            cure = "remove the scenario's epoch" if start_utc else "replace its element set"
            raise InputError(f"{path}: {listed[index].name} {reason}; {cure}")
        if file.grid:
            layouts = [np.split(usable, file.grid[0])]
        elif keep_all:
            layouts = [layout.group_planes(mean, usable, layout.USUAL_GAP_DEG)]
        else:
            found = find_shells(mean, usable)
            self.shells_in_file = [describe_shell(mean, members) for members in found]
            chosen = _chosen(table, found)
            reasons |= outside(mean, usable, found, chosen)
            layouts = [_working_planes(listed, mean, members, reasons) for members in chosen]
        self.shells = []
        for planes in layouts:
            about = describe_shell(mean, np.concatenate(planes))
            self.shells.append(
                Shell(
                    numbered_planes([len(plane) for plane in planes], self.shells),
                    layout.has_seam(mean, planes),
                    about["altitude_km"],
                    about["inclination_deg"],
                    table.polar_cutoff_deg,
                )
            )
        self.left_out = [(listed[index].name, reasons[index]) for index in sorted(reasons)]
        self._listed_at = np.concatenate([plane for planes in layouts for plane in planes])
        self._satellites = [listed[index] for index in self._listed_at]
        self.catalogue_names = [entry.name for entry in self._satellites]
        self.element_ages_days = [
            abs(self.start_utc - _date_of(entry)) / timedelta(days=1) for entry in self._satellites
        ]
        self.decay_dates = {e.name: e.decay_utc for e in self._satellites if e.decay_utc}
        self._angle = mean.angle[self._listed_at]
        self._array = SatrecArray([entry.record for entry in self._satellites])

    def start_later(self, seconds: float) -> None:
        super().start_later(seconds)
        self._day, self._fraction = julian_date(self.start_utc)

    def positions(self, seconds: float) -> Floats:
        fraction = self._fraction + seconds / 86_400
        errors, inertial, _ = self._array.sgp4(np.array([self._day]), np.array([fraction]))
        if errors.any():
            return super().positions(seconds)  # raises an error that names the satellite
        return earth_fixed(inertial[:, 0], self.start_utc, seconds)

    def positions_of(self, satellites: Ints, seconds: Floats | float) -> Floats:
        inertial = np.empty((len(satellites), 3))
        for row, (satellite, at) in enumerate(np.broadcast(satellites, seconds)):
            entry = self._satellites[satellite]
            error, inertial[row], _ = entry.record.sgp4(self._day, self._fraction + at / 86_400)
            if error:
                raise InputError(
                    f"{self._path}: {entry.name} cannot be followed to {at:.0f} s after the "
                    f"epoch ({SGP4_ERRORS[error]}); shorten the scenario or remove the satellite"
                )
        return earth_fixed(inertial, self.start_utc, seconds)

    def eastern_neighbours(self, shell: Shell, shift: int) -> list[tuple[int, int]]:
        return [
            (west[a], east[b])
            for west, east in shell.neighbouring_planes()
            for a, b in layout.pair_across(self._angle[west], self._angle[east], shift)
        ]

    def in_listed_order(self) -> list[int]:
        order: list[int] = np.argsort(self._listed_at).tolist()
        return order

    def _mean_elements(self, listed: list[Elements]) -> tuple[layout.MeanElements, dict[int, str]]:
        rows, reasons = np.zeros((len(listed), 4)), {}
        decays = {one.number: one.decay_utc for one in listed if one.number and one.decay_utc}
        for index, entry in enumerate(listed):
            record, decay_utc = entry.record, decays.get(entry.number, entry.decay_utc)
            if decay_utc and decay_utc <= self.start_utc:
                reasons[index] = f"has decayed by the epoch, on {decay_utc:%Y-%m-%d}"
            elif fault := _fault_on_the_way(record, self._day, self._fraction):
                reasons[index] = fault
            else:
                rows[index] = record.am, record.im, record.Om, record.om + record.mm
        inclination, node, angle = np.degrees(rows[:, 1:].T) % 360
        # Along the equator the ascending node can be anywhere, and all satellites share one plane.
        flat = inclination < _EQUATORIAL_DEG
        node, angle = np.where(flat, 0, node), np.where(flat, (node + angle) % 360, angle)
        return layout.MeanElements(rows[:, 0] * RADIUS_KM, inclination, node, angle), reasons


def _fault_on_the_way(record: Any, day: float, fraction: float) -> str | None:
    """Why the satellite cannot be propagated to the given Julian date, or None if it can.

    Success leaves the mean elements for that date in `record`.

    Earlier times are tried too, because some time after a decay SGP4's orbit grows again, and SGP4
    reports no error. Counted from the element set, the stretch with errors ends at least 1.5 times
    as late as it begins, so steps of `_LOOK_RATIO` cannot miss it.
    """
    days_away = [day - record.jdsatepoch + fraction - record.jdsatepochF]
    while abs(days_away[-1]) > _SHORTEST_LIFE_DAYS:
        days_away.append(days_away[-1] / _LOOK_RATIO)
    for days in reversed(days_away):
        error, position, _ = record.sgp4(day, fraction + (days - days_away[0]))
        is_down = error == _DECAYED or (not error and record.am < _LOWEST_ORBIT)
        if days >= 0 and (is_down or (error and record.am < _LOWEST_ORBIT)):
            return "has decayed by the epoch"
        if is_down or error or not math.isfinite(sum(position)):
            cause = SGP4_ERRORS.get(error, "its elements are impossible")
            return f"cannot be followed to the epoch ({cause})"
    return None


def _date_of(entry: Elements) -> datetime:
    """The element set's date, rounded to a TLE's millisecond so that all forms of a file agree."""
    days = entry.record.jdsatepoch - J2000_DAY + entry.record.jdsatepochF
    return J2000 + timedelta(milliseconds=round(days * 86_400_000))


def _duplicates(listed: list[Elements], start_utc: datetime) -> dict[int, str]:
    ages = [abs(_date_of(entry) - start_utc) for entry in listed]
    oldest_first = sorted(range(len(listed)), key=lambda index: -ages[index])
    nearest = {listed[index].number: index for index in oldest_first}
    return {
        index: "is a duplicate; its element set nearest to the epoch is used"
        for index, entry in enumerate(listed)
        if entry.number and nearest[entry.number] != index
    }


def _chosen(table: ShellTable, found: list[Ints]) -> list[Ints]:
    if table.shell == "all":
        return found
    numbers = table.shell if isinstance(table.shell, list) else [table.shell or 1]
    if max(numbers) > len(found):
        cure = f"choose from 1 to {len(found)}" if found[1:] else "it holds one, so remove shell"
        raise InputError(f"{table.elements}: has no shell {max(numbers)}; {cure}")
    return [found[number - 1] for number in numbers]


def _working_planes(
    listed: list[Elements], mean: layout.MeanElements, members: Ints, reasons: dict[int, str]
) -> list[Ints]:
    gap_deg = layout.plane_gap_deg(mean, members)
    settled = layout.without_drifters(mean, members, gap_deg)
    drifting = np.setdiff1d(members, settled).tolist()
    reasons |= dict.fromkeys(drifting, "is between two planes")
    planes, spares = layout.without_spares(mean, layout.group_planes(mean, settled, gap_deg))
    for spare, working in spares.items():
        apart = abs(layout.turn(mean.angle[[spare]] - mean.angle[working]))[0]
        reasons[spare] = f"is a spare, {apart:.1f}° from {listed[working].name}"
    return planes

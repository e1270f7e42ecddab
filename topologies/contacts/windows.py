"""When geometry allows each link: sampled coarsely, then found to the millisecond."""

import math
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError
from topologies.base.links import Link
from topologies.constellation import Constellation

# The sampling step, in orbit time. A shorter pass can go unseen, but is of no use to a link.
SAMPLE_S = 5.0
MAX_ORBIT_TIME_S = 7 * 86_400
PRECISION_S = 1e-4
# The most sight lines that one plan may test: about ten minutes' work.
_MAX_SIGHTINGS = 5e10
_FEW_LINKS = 30


class Window(NamedTuple):
    link: Link
    #: The start is minus infinity if the window is open at time 0. The end is infinity if the
    #: window is still open at the horizon.
    start_s: float
    end_s: float


def visibility_windows(
    constellation: Constellation, horizon_s: float, foresight_s: float
) -> list[Window]:
    """Every link's windows, from time 0 until `foresight_s` of orbit time past the horizon."""
    scenario = constellation.scenario
    orbit_time_s = horizon_s * scenario.time_scale
    if orbit_time_s > MAX_ORBIT_TIME_S:
        raise InputError(
            f"{scenario.origin}: duration_s × time_scale is {orbit_time_s:,.0f} s of orbit, "
            f"and the limit is {MAX_ORBIT_TIME_S:,} s; lower one of them"
        )
    if foresight_s:
        orbit_time_s += foresight_s
        horizon_s += foresight_s / scenario.time_scale
    satellites, stations = len(constellation.satellites), len(constellation.stations)
    if orbit_time_s / SAMPLE_S * satellites * (stations + 20) > _MAX_SIGHTINGS:
        raise InputError(
            f"{scenario.origin}: {satellites:,} satellites and {stations:,} stations over "
            f"{orbit_time_s:,.0f} s of orbit are too many to plan; use fewer, or lower duration_s"
        )
    size = len(constellation.names)

    def keys_at(t_s: float) -> Ints:
        links = constellation.visible_links(t_s)
        return links[:, 0] * size + links[:, 1]

    times = np.linspace(0, horizon_s, math.ceil(orbit_time_s / SAMPLE_S) + 1).tolist()
    if len(constellation.wires) + satellites * stations <= _FEW_LINKS:
        first, changes = _changes_of_few(constellation, np.array(times))
    else:
        first, changes = keys_at(0), []
        before = first
        for t_s in times[1:]:
            after = keys_at(t_s)
            changed = np.setxor1d(before, after, assume_unique=True)
            changes += [(key, t_s) for key in changed.tolist()]
            before = after
    opened = dict.fromkeys(first.tolist(), -math.inf)
    windows = []
    if changes:
        keys, late = map(np.array, zip(*changes, strict=True))
        links = np.column_stack(np.divmod(keys, size))
        moments = moments_of_change(constellation, links, late, times[1])
        for key, moment in zip(keys.tolist(), moments.tolist(), strict=True):
            if key in opened:
                windows.append(Window(divmod(key, size), opened.pop(key), moment))
            else:
                opened[key] = moment
    windows += [Window(divmod(key, size), start, math.inf) for key, start in opened.items()]
    return sorted(windows)


def _changes_of_few(
    constellation: Constellation, times_s: Floats
) -> tuple[Ints, list[tuple[int, float]]]:
    """The keys of the links in sight at first, and each key with the times at which it is found to
    have changed. This takes a link at a time, since a step through time has a cost of its own."""
    stations = (node for node in constellation.stations if node not in constellation.ground.pops)
    links = [wire.link for wire in constellation.wires]
    links += [(satellite, node) for node in stations for satellite in constellation.satellites]
    first, changes = list[int](), list[tuple[int, float]]()
    for link in links:
        key = link[0] * len(constellation.names) + link[1]
        in_sight = constellation.visible(np.tile(link, (len(times_s), 1)), times_s)
        first += [key] if in_sight[0] else []
        changes += [(key, t_s) for t_s in times_s[1:][np.diff(in_sight)].tolist()]
    return np.array(first, np.intp), changes


def moments_of_change(
    constellation: Constellation, links: Ints, late: Floats, step_s: float
) -> Floats:
    """When each link came into or went out of sight, within the `step_s` before `late`."""
    changed_to = constellation.visible(links, late)
    while step_s > PRECISION_S:
        step_s /= 2
        earlier = late - step_s
        late = np.where(constellation.visible(links, earlier) == changed_to, earlier, late)
    return late.round(3)

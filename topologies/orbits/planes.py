"""Finds a shell, its planes and its spares in mean elements taken at one moment."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from topologies.orbits.earth import RADIUS_KM, Floats, Ints

# Operators hold a shell's height to a kilometre or two, and park spares tens of km below it.
_SHELL_HEIGHT_KM = 4.0
_SHELL_INCLINATION_DEG = 0.1
# Planes of the densest shells flown are 5° apart.
_PLANE_GAP_DEG = 2.0
# A satellite this close to the next, as a share of the usual spacing, has no slot of its own.
_CROWDED = 0.25


@dataclass(frozen=True)
class MeanElements:
    """One entry a satellite; angles in degrees."""

    radius_km: Floats
    inclination: Floats
    node: Floats
    #: The angle flown since the equator was crossed northwards.
    angle: Floats


def turn(degrees: Floats) -> Floats:
    """An angle as the shorter way round, from −180 to 180."""
    return (degrees + 180) % 360 - 180


def largest_shell(mean: MeanElements, usable: Ints) -> tuple[Ints, dict[int, str]]:
    """The largest group at one height and inclination, and why each other one is not in it."""
    radius, inclination = mean.radius_km[usable], mean.inclination[usable]

    def near(radius_km: float, inclination_deg: float) -> Ints:
        close = abs(radius - radius_km) <= _SHELL_HEIGHT_KM
        return usable[close & (abs(inclination - inclination_deg) <= _SHELL_INCLINATION_DEG)]

    candidates = np.unique(np.column_stack((radius.round(), inclination.round(1))), axis=0)
    members = max((near(*candidate) for candidate in candidates), key=len)
    shell = f"{np.median(mean.radius_km[members]) - RADIUS_KM:.0f} km"
    shell += f" and {np.median(mean.inclination[members]):.1f}°"
    return members, {
        other: f"flies at {mean.radius_km[other] - RADIUS_KM:.0f} km and "
        f"{mean.inclination[other]:.1f}°; the shell is at {shell}"
        for other in np.setdiff1d(usable, members).tolist()
    }


def group_planes(mean: MeanElements, members: Ints) -> list[Ints]:
    """Planes from west to east, starting behind the seam if there is one; slots in order."""
    ordered = members[np.argsort(mean.node[members], kind="stable")]
    starts = np.flatnonzero(_gaps_before(mean.node[ordered]) > _PLANE_GAP_DEG)
    first = starts[0] if len(starts) else 0
    planes = np.split(np.roll(ordered, -first), starts[1:] - first)
    if has_seam(mean, planes):
        behind = int(np.argmax(_gaps_before(mean.node[[plane[0] for plane in planes]])))
        planes = planes[behind:] + planes[:behind]
    return [plane[np.argsort(mean.angle[plane], kind="stable")] for plane in planes]


def has_seam(mean: MeanElements, planes: list[Ints]) -> bool:
    """Whether the planes cover about half the equator, so that the outer two fly opposite ways."""
    gaps = _gaps_before(np.sort(mean.node[[plane[0] for plane in planes]]))
    return len(planes) > 1 and bool(gaps.max() > 150 and gaps.max() > 1.5 * gaps.min())


def without_spares(mean: MeanElements, plane: Ints) -> tuple[Ints, dict[int, int]]:
    """The plane's working satellites, and each spare with the satellite that it shadows."""
    spares = {}
    while len(plane) > 3:
        gaps = _gaps_before(mean.angle[plane])
        tight, usual = int(np.argmin(gaps)), np.median(gaps)
        if gaps[tight] >= _CROWDED * usual:
            break
        # Of the close pair, the one that keeps the usual distance to its other neighbour works.
        rear_error = abs(gaps[tight - 1] - usual)
        front_error = abs(gaps[(tight + 1) % len(plane)] - usual)
        spare, working = (tight - 1, tight) if rear_error > front_error else (tight, tight - 1)
        spares[int(plane[spare])] = int(plane[working])
        plane = np.delete(plane, spare)
    return plane, spares


def pair_across(west: Floats, east: Floats, shift: int) -> list[tuple[int, int]]:
    """Slots of two planes that fly side by side, given their angles; no slot is used twice."""
    spacing = 360 / max(len(west), len(east))
    # The small lead settles the tie where planes are staggered by half a slot, as most are.
    apart = turn(east[None, :] - west[:, None] - (shift + 0.1) * spacing)
    rows, columns = linear_sum_assignment(np.minimum(abs(apart), 2 * spacing) ** 2)
    pairs = zip(rows.tolist(), columns.tolist(), strict=True)
    return [pair for pair in pairs if abs(apart[pair]) <= 1.5 * spacing]


def _gaps_before(angles: Floats) -> Floats:
    return (angles - np.roll(angles, 1)) % 360

"""Finds a shell, its planes and its spares in mean elements taken at one moment."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from topologies.orbits.earth import RADIUS_KM, Floats, Ints

# Operators hold a shell's height to a kilometre or two, and park spares tens of km below it.
_SHELL_HEIGHT_KM = 4.0
_SHELL_INCLINATION_DEG = 0.1
# Planes of the densest shells flown are 5° apart.
_PLANE_GAP_DEG = 2.0
_PLANE_WIDTH_DEG = 1.0
_SMALLEST_SHELL, _MOST_SHELLS = 10, 30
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


def find_shells(mean: MeanElements, usable: Ints) -> list[Ints]:
    """Groups at one height and inclination, largest first. A few stragglers make no shell."""
    shells: list[Ints] = []
    while len(usable) and len(shells) < _MOST_SHELLS:
        scale = _SHELL_HEIGHT_KM, _SHELL_INCLINATION_DEG
        points = np.column_stack((mean.radius_km[usable], mean.inclination[usable])) / scale
        index = KDTree(points)
        centres = np.unique((points * 4).round() / 4, axis=0)
        counts = index.query_ball_point(centres, 1, p=np.inf, return_length=True)
        near = index.query_ball_point(centres[np.argmax(counts)], 1, p=np.inf)
        # Centred again, or the window could sit at a crowd's edge and take in its neighbours.
        near = index.query_ball_point(np.median(points[near], axis=0), 1, p=np.inf) or near
        if shells and len(near) < _SMALLEST_SHELL:
            break
        shells.append(np.sort(usable[near]))
        usable = np.delete(usable, near)
    return sorted(shells, key=len, reverse=True)


def describe_shell(mean: MeanElements, members: Ints) -> dict[str, float]:
    return {
        "satellites": len(members),
        "altitude_km": round(float(np.median(mean.radius_km[members])) - RADIUS_KM),
        "inclination_deg": round(float(np.median(mean.inclination[members])), 1),
    }


def strangers(mean: MeanElements, usable: Ints, shells: list[Ints], chosen: Ints) -> dict[int, str]:
    """Why each satellite outside the chosen shell is not in it."""
    shell = describe_shell(mean, chosen)
    shell_of = {other: n for n, members in enumerate(shells, 1) for other in members.tolist()}
    reasons = {}
    for other in np.setdiff1d(usable, chosen).tolist():
        height_km, inclination = mean.radius_km[other] - RADIUS_KM, mean.inclination[other]
        reason = f"flies at {height_km:.0f} km and {inclination:.1f}°"
        below = height_km < shell["altitude_km"]
        if other in shell_of:
            reason += f", in shell {shell_of[other]}"
        elif below and abs(inclination - shell["inclination_deg"]) <= 3 * _SHELL_INCLINATION_DEG:
            reason += ": parked, raising orbit or coming down"
        reasons[other] = "{}; the shell is at {altitude_km} km and {inclination_deg}°".format(
            reason, **shell
        )
    return reasons


def without_drifters(mean: MeanElements, members: Ints) -> Ints:
    """A lone satellite between two crowded planes would make a plane of one, or join the two."""
    nodes = np.sort(mean.node[members])
    around = np.concatenate((nodes - 360, nodes, nodes + 360))
    company = np.searchsorted(around, mean.node[members] + _PLANE_WIDTH_DEG)
    company -= np.searchsorted(around, mean.node[members] - _PLANE_WIDTH_DEG)
    settled: Ints = members[company > np.median(company) / 6]
    return settled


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

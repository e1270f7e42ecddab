"""Finds a shell's planes and spares in mean elements taken at one moment."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads its slow subpackages on first use, and many runs need none

from topologies.base.arrays import Floats, Ints

#: The gap that parts two planes when satellites are not sorted into shells. Planes of the densest
#: shells are 5° apart.
USUAL_GAP_DEG = 2.0
_LEAST_GAP_DEG, _WIDEST_PLANE_DEG = 0.3, 24.0
# This many satellites, with their ascending nodes within this angle, are a plane by themselves.
_FULL_PLANE, _TIGHT_DEG = 12, 1.0
# A satellite this close to the next, as a share of the usual spacing, has no slot of its own.
_CROWDED = 0.25
_RARE = 0.03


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


def company(mean: MeanElements, members: Ints, within_deg: float) -> Ints:
    """For each member, how many have their ascending node this close to its own."""
    nodes = np.sort(mean.node[members])
    around = np.concatenate((nodes - 360, nodes, nodes + 360))
    before = np.searchsorted(around, mean.node[members] - within_deg)
    return np.searchsorted(around, mean.node[members] + within_deg) - before


def plane_gap_deg(mean: MeanElements, members: Ints) -> float:
    """The gap between ascending nodes that parts two planes of this shell.

    It is a share of the planes' spacing, so that loosely kept planes stay whole, and is narrowed
    while it joins planes that are plainly distinct.
    """
    # The widest gap may be a seam. Of the rest, take the median, weighting each gap by its width.
    gaps = np.sort(_gaps_before(np.sort(mean.node[members])))
    gaps = gaps[:-1] if gaps[:-1].sum() > _WIDEST_PLANE_DEG else gaps
    spacing = gaps[np.searchsorted(gaps.cumsum(), gaps.sum() / 2)] or 360
    gap = min(spacing / 4, _WIDEST_PLANE_DEG / 2)
    while gap > _LEAST_GAP_DEG:
        planes = group_planes(mean, without_drifters(mean, members, gap), gap)
        widest = min(spacing / 2, _WIDEST_PLANE_DEG)
        merged = sum(len(plane) for plane in planes if _is_several(mean, plane, widest))
        if merged <= len(members) / 10:
            break
        gap /= 2
    return float(max(gap, _LEAST_GAP_DEG))


def _is_several(mean: MeanElements, plane: Ints, widest_deg: float) -> bool:
    offsets = np.sort(turn(mean.node[plane] - mean.node[plane[0]]))
    parts = np.split(offsets, np.flatnonzero(np.diff(offsets) > _TIGHT_DEG) + 1)
    full = sum(len(part) >= _FULL_PLANE and np.ptp(part) < _TIGHT_DEG for part in parts)
    return bool(np.ptp(offsets) > widest_deg or full > 1)


def without_drifters(mean: MeanElements, members: Ints, gap_deg: float) -> Ints:
    """The members that have enough others in their plane.

    A lone satellite between two crowded planes would make a plane of one, or join the two.
    """
    counts = company(mean, members, max(gap_deg, _TIGHT_DEG))
    settled: Ints = members[counts > np.median(counts) / 6]
    return settled


def group_planes(mean: MeanElements, members: Ints, gap_deg: float) -> list[Ints]:
    """Planes from west to east, starting behind the seam if there is one; slots in order."""
    ordered = members[np.argsort(mean.node[members], kind="stable")]
    starts = np.flatnonzero(_gaps_before(mean.node[ordered]) > gap_deg)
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


def without_spares(mean: MeanElements, planes: list[Ints]) -> tuple[list[Ints], dict[int, int]]:
    """The working satellites of each plane, and each spare with the satellite that it shadows."""
    thinned = [_thinned(mean, plane) for plane in planes]
    spares = {spare: working for _, own in thinned for spare, working in own.items()}
    gaps = [_gaps_before(mean.angle[plane]) for plane, _ in thinned]
    off_slot = sum(int((own < 0.7 * np.median(own)).sum()) for own in gaps)
    # If many satellites fly close together and the rest are unevenly spaced too, the shell is flown
    # that way, and none is a spare.
    if min(len(spares), off_slot) > _RARE * sum(map(len, planes)):
        return planes, {}
    return [plane for plane, _ in thinned], spares


def _thinned(mean: MeanElements, plane: Ints) -> tuple[Ints, dict[int, int]]:
    spares = {}
    while len(plane) > 3:
        gaps = _gaps_before(mean.angle[plane])
        tight, usual = int(np.argmin(gaps)), np.median(gaps)
        if gaps[tight] >= _CROWDED * usual:
            break
        # Of two satellites that fly close together, the working one is the one that keeps the usual
        # distance to its other neighbour.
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
    rows, columns = scipy.optimize.linear_sum_assignment(np.minimum(abs(apart), 2 * spacing) ** 2)
    pairs = zip(rows.tolist(), columns.tolist(), strict=True)
    return [pair for pair in pairs if abs(apart[pair]) <= 1.5 * spacing]


def _gaps_before(angles: Floats) -> Floats:
    return (angles - np.roll(angles, 1)) % 360

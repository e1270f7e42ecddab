"""Finds the shells of a fleet in its mean elements."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from topologies.base.arrays import Ints
from topologies.space.earth import RADIUS_KM
from topologies.space.planes import MeanElements, company, turn


class _Tolerance(NamedTuple):
    height_km: float
    inclination_deg: float


# In low orbit operators hold the height to a kilometre or two, and park spares tens of km below.
_LOW = _Tolerance(4, 0.1)
# Higher up, the Sun and the Moon tilt each plane by degrees, and nobody spends fuel to undo it.
_MEDIUM = _Tolerance(100, 3)
_LOW_ORBIT_KM = 2500
# Planes that cross are often flown a few km apart, so that their satellites cannot collide.
_LARGEST_STEP_KM = 15
_SAME_PLANE_DEG = 1.0
_SMALLEST_LAYER, _SMALLEST_SHELL, _MOST_LAYERS = 3, 10, 200


def find_shells(mean: MeanElements, usable: Ints) -> list[Ints]:
    """The satellites of each shell, largest shell first.

    Stragglers make no shell, but there is always at least one shell.
    """
    is_low = mean.radius_km[usable] < RADIUS_KM + _LOW_ORBIT_KM
    low = list(_layers(mean, usable[is_low], _LOW))
    layers = [layer for layer in low if _holds_height(mean, layer)] or low[:1]
    layers += _layers(mean, usable[~is_low], _MEDIUM)
    layers.sort(key=len, reverse=True)
    groups = []
    while layers:
        members = layers.pop(0)
        while steps := [n for n, layer in enumerate(layers) if _is_step(mean, members, layer)]:
            members = np.union1d(members, layers.pop(steps[0]))
        groups.append(members)
    groups.sort(key=len, reverse=True)
    shells = groups[:1]
    for members in groups[1:]:
        if _is_shell(mean, usable, members, shells):
            shells.append(members)
    return shells


def describe_shell(mean: MeanElements, members: Ints) -> dict[str, float]:
    return {
        "satellites": len(members),
        "altitude_km": round(float(np.median(mean.radius_km[members])) - RADIUS_KM),
        "inclination_deg": round(float(np.median(mean.inclination[members])), 1),
    }


def outside(
    mean: MeanElements, usable: Ints, shells: list[Ints], chosen: list[Ints]
) -> dict[int, str]:
    """Why each satellite outside the chosen shells is not in them."""
    described = [describe_shell(mean, members) for members in chosen]
    shell_of = {other: n for n, members in enumerate(shells, 1) for other in members.tolist()}
    reasons = {}
    for other in np.setdiff1d(usable, np.concatenate(chosen)).tolist():
        height_km, inclination = mean.radius_km[other] - RADIUS_KM, mean.inclination[other]
        reason = f"flies at {height_km:.0f} km and {inclination:.1f}°"
        if other in shell_of:
            reason += f", in shell {shell_of[other]}"
        elif any(
            height_km < shell["altitude_km"]
            and abs(inclination - shell["inclination_deg"]) <= 3 * _LOW.inclination_deg
            for shell in described
        ):
            reason += ": parked, raising orbit or coming down"
        elif len(chosen) > 1:
            reason += ", in no shell"
        if len(chosen) == 1:
            where = "{altitude_km} km and {inclination_deg}°".format(**described[0])
            reason += f"; the shell is at {where}"
        reasons[other] = reason
    return reasons


def _layers(mean: MeanElements, left: Ints, tolerance: _Tolerance) -> Iterator[Ints]:
    """Groups at one height and inclination, the most crowded first."""
    for count in range(_MOST_LAYERS if len(left) else 0):
        points = np.column_stack((mean.radius_km[left], mean.inclination[left])) / tolerance
        index = KDTree(points)
        centres = np.unique((points * 4).round() / 4, axis=0)
        counts = index.query_ball_point(centres, 1, p=np.inf, return_length=True)
        near = index.query_ball_point(centres[np.argmax(counts)], 1, p=np.inf)
        # Centre the window again, or it could sit at a crowd's edge and take in a neighbouring
        # layer.
        near = index.query_ball_point(np.median(points[near], axis=0), 1, p=np.inf) or near
        if count and len(near) < _SMALLEST_LAYER:
            return
        yield np.sort(left[near])
        if not len(left := np.delete(left, near)):
            return


def _is_step(mean: MeanElements, members: Ints, layer: Ints) -> bool:
    """Whether the layer holds more of the shell's planes, flown a little higher or lower.

    Spares are told apart by flying under one of the shell's own planes, or by being few.
    """
    heights, height = mean.radius_km[members], np.median(mean.radius_km[layer])
    tilt = np.median(mean.inclination[layer]) - np.median(mean.inclination[members])
    if abs(tilt) > _LOW.inclination_deg or abs(heights - height).min() > _LARGEST_STEP_KM:
        return False
    own, usual = (np.median(company(mean, group, _SAME_PLANE_DEG)) for group in (layer, members))
    in_plane = abs(turn(mean.node[layer, None] - mean.node[members])) < _SAME_PLANE_DEG
    overhead = in_plane & (abs(mean.radius_km[layer, None] - heights) > _LOW.height_km)
    is_under_a_plane = overhead.sum(axis=1) >= usual / 2
    return bool(is_under_a_plane.mean() < 0.2 and own >= usual / 2)


def _holds_height(mean: MeanElements, layer: Ints) -> bool:
    """Whether a layer keeps its height, or fills planes, as working satellites do.

    Satellites that are coming down one by one fill a band of heights evenly instead.
    """
    heights = np.sort(mean.radius_km[layer])
    alike = np.searchsorted(heights, heights + 0.5) - np.searchsorted(heights, heights - 0.5) - 1
    in_planes = np.median(company(mean, layer, _SAME_PLANE_DEG)) >= _SMALLEST_SHELL / 2
    return bool(np.median(alike) >= len(layer) / 4 or in_planes)


def _is_shell(mean: MeanElements, usable: Ints, members: Ints, larger: list[Ints]) -> bool:
    if len(members) >= _SMALLEST_SHELL:
        return True
    # A few satellites at a larger shell's inclination are its spares, and no shell of their own.
    inclination = np.median(mean.inclination[members])
    is_alone = all(abs(np.median(mean.inclination[s]) - inclination) > 1 for s in larger)
    return is_alone and len(members) >= len(usable) / 20

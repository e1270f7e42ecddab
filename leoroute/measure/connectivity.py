"""Whether working links joined two nodes, at any time of a finished run."""

from collections.abc import Iterable, Sequence

import numpy as np

from controller.runtime.journal import Entry, PortSeen
from topologies.base.arrays import Bools, Floats, Ints
from topologies.base.links import Link
from topologies.base.pieces import piece_labels
from topologies.constellation import link_array
from topologies.contacts.contact import settle_s
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Faults, Health, PastHealth, is_among

#: A link, and the start and end of a time in which paths may not use it.
Absence = tuple[Link, float, float]


def joined_throughout(
    plan: ContactPlan,
    faults: Faults,
    ends: Ints,
    from_s: Floats,
    until_s: Floats,
    absences: Sequence[Absence] = (),
) -> Bools:
    """For each pair of nodes: whether some path joined them at every moment of its own time span.

    It need not be the same path at each moment. No path leads through a terminal.
    """
    absent_links = link_array(link for link, _, _ in absences)
    absent_s = np.array([span for _, *span in absences]).reshape(-1, 2)
    changes = np.unique([*(change[0] for change in (*plan.changes(), *faults)), *absent_s.flat])
    # A stretch is the time between two changes. Each pair is checked once in each stretch that its
    # time span overlaps.
    first, last = (np.searchsorted(changes, t_s, side="right") for t_s in (from_s, until_s))
    order = np.argsort(first, kind="stable")
    starts = np.searchsorted(first[order], np.arange(len(changes) + 2))
    health, joined, rows = PastHealth(plan, faults), np.ones(len(ends), dtype=bool), order[:0]
    for stretch in range(len(changes) + 1):
        rows = rows[joined[rows] & (last[rows] >= stretch)]
        rows = np.concatenate((rows, order[starts[stretch] : starts[stretch + 1]]))
        if len(rows):
            t_s = float(changes[stretch - 1] if stretch else from_s[rows].min())
            links = health.move_to(t_s).working_links(t_s)
            is_absent = (absent_s[:, 0] <= t_s) & (t_s < absent_s[:, 1])
            links = links[~is_among(links, absent_links[is_absent])]
            joined[rows] = _are_joined(plan, links, ends[rows])
    return joined


def unnoticed_links(plan: ContactPlan, faults: Faults, journal: Iterable[Entry]) -> list[Absence]:
    """The times from a link's start or return until both its switches have it as live.

    Where a switch's report is not on record, a carrier counts as noticed at once, and BFD as taking
    the time that the schemes allow for it.
    """
    seen_s: dict[tuple[int, int], list[float]] = {}
    for t_s, node, what in journal:
        if isinstance(what, PortSeen) and what.live:
            seen_s.setdefault((node, what.port), []).append(t_s)
    ups = [(t_s, wire) for t_s, is_up, wire in plan.changes() if is_up]
    for t_s, link, health in faults:
        if health is Health.UP and (contact := plan.contact_between(*link, t_s)):
            ups.append((t_s, contact.wire))
    longest_s, has_bfd = settle_s(plan.scenario), bool(plan.scenario.links.bfd_interval_ms)

    def noticed_s(t_s: float, end: tuple[int, int]) -> float:
        reports_s = (at_s for at_s in seen_s.get(end, ()) if t_s <= at_s <= t_s + longest_s)
        return min(reports_s, default=t_s + longest_s if has_bfd else t_s)

    spans = ((w.link, t_s, max(noticed_s(t_s, w[:2]), noticed_s(t_s, w[2:]))) for t_s, w in ups)
    return [span for span in spans if span[2] > span[1]]


def _are_joined(plan: ContactPlan, links: Ints, ends: Ints) -> Bools:
    routers = len(plan.constellation.routers)
    down = links[:, 1] >= routers
    piece = piece_labels(routers, links[~down])
    reached = np.zeros((len(plan.ports), piece.max() + 1), dtype=bool)
    reached[links[down, 1], piece[links[down, 0]]] = True
    reached[range(routers), piece] = True
    pairs, rows = np.unique(ends[:, 0] * len(plan.ports) + ends[:, 1], return_inverse=True)
    near, far = np.divmod(pairs, len(plan.ports))
    joined: Bools = ((reached[near] & reached[far]).any(axis=1) | (near == far))[rows]
    return joined

"""Every claim can hold and can fail, and no explanation is given whatever was measured."""

import random
from collections import defaultdict

from leoroute.experiments.papers import chen, qi, qi_load, qi_session, yang
from leoroute.experiments.papers.findings import Chart

VALUES = (0.001, 0.01, 1, 2, 4, 10, 50, 500)


class AnyChart(Chart):
    """Each curve has values of its own, with next to no spread, so that verdicts are clear."""

    def __init__(self, draws, values=VALUES):
        pool = draws.sample(values, 3)
        self.values = defaultdict(lambda: draws.choice(pool))

    def samples(self, curve, x=None):
        return [self.values[curve, x]] * 3

    def at(self, curve, x):
        return self.values[curve, x]


def claims_about_anything(draws):
    def charts(count):
        return [AnyChart(draws) for _ in range(count)]

    yield from chen._distance_claims(*charts(1))
    yield from chen._resource_claims(*charts(3))
    yield from chen._backup_claims(*charts(3))
    yield from qi._delay_claims(*charts(2), "")
    yield from qi._variant_claims(*charts(3))
    yield qi_session._contrast_claim(*charts(1), 211)
    delays, packets = AnyChart(draws), AnyChart(draws, (1, 10, 441))
    sessions = {
        name: [qi_session._Session([], delays.at(name, 0), 43_034 * packets.at(name, 0), 24)] * 3
        for name in qi_session._SCHEMES
    }
    yield from qi_session._session_claims(sessions, 40)
    (mbps,), last = charts(1), draws.randrange(2)
    names = qi_load._FLOOD_TTLS
    yield from qi_load._claims({n: [mbps.at(n, 0), mbps.at(n, last)] for n in names}, 0.3)
    yield from yang._one_handover(*charts(3))
    yield from yang._more_handovers(*charts(1))


def test_each_claim_can_hold_and_fail_and_each_explanation_can_be_left_out():
    verdicts, notes = defaultdict(set), defaultdict(set)
    for seed in range(1500):
        for claim in claims_about_anything(random.Random(seed)):
            verdicts[claim.name].add(claim.verdict)
            notes[claim.name].add(claim.note)
    assert len(verdicts) == 28
    assert [name for name, own in verdicts.items() if not own >= {"holds", "fails"}] == []
    for words in (
        *("below the optimum", "total cannot differ", "fills every domain", "search is exact"),
        *("stay shortest", "adds little", "counts hops", "flood back", "would take"),
        *("the same length", "by chance", "at once", "longer timeout", "looks flat"),
    ):
        explained = [own for own in notes.values() if any(words in note for note in own)]
        assert explained, words
        assert all(any(words not in note for note in own) for own in explained), words

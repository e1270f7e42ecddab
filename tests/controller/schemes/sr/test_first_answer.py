"""What a relay does about a cut before the other domains have heard of it."""

import random

import numpy as np
import pytest

from tests.support.scenarios import simulated

SHELL = {"pattern": "delta", "planes": 12, "per_plane": 12, "phase": 1}
SHELL |= {"altitude_km": 1500, "inclination_deg": 53}


def after_the_cut(seed, **settings):
    """The delay on the backup, and the worst until the centre's first sync could have come."""
    draw = random.Random(seed)
    stations = [
        {"name": name, "lat": draw.uniform(-45, 45), "lon": lon + draw.uniform(0, 100)}
        for name, lon in (("A", 0), ("B", 160))
    ]
    result = simulated(
        constellation=SHELL,
        duration_s=1.5,
        time_scale=0,
        ground={"stations": stations},
        routing={"sr": {"sync_s": 10, **settings}},
        traffic=[{"from": "A", "to": "B"}],
        failures=[{"at_s": 1, "on_path": ["A", "B"]}],
    )
    packets, (event,) = result.packets(0), result.events
    lost = np.flatnonzero(np.isnan(packets.delays_s))
    assert len(lost) == lost[-1] - lost[0] + 1 <= event.link_delay_ms + 1
    later_ms = 1e3 * packets.delays_s[lost[-1] + 1 :]
    return later_ms[0], later_ms.max(), event.protected_ms


@pytest.mark.parametrize("seed", range(16))
def test_it_is_never_longer_than_the_backup_and_is_protected_as_soon_as_the_papers(seed):
    backup_ms, worst_ms, protected_ms = after_the_cut(seed)
    assert worst_ms <= backup_ms + 0.01
    # Where the domain alone cannot protect a path, both answers wait for the centre's sync.
    *_, papers_ms = after_the_cut(seed, first_answer="mended")
    assert protected_ms is None if papers_ms is None else protected_ms <= papers_ms


def test_the_papers_own_answer_can_be_far_longer():
    answers = (after_the_cut(seed, first_answer="mended") for seed in range(16))
    assert any(worst_ms > 1.25 * backup_ms for backup_ms, worst_ms, _ in answers)

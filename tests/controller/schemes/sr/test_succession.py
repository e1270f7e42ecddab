"""When a satellite doubts its relay, or a relay the centre, and when they do not."""

from types import SimpleNamespace

import pytest

from controller.runtime.pacing import Pacing
from controller.runtime.reliable import DISCOVERY_S
from controller.schemes.sr import SrSettings, cache_for
from controller.schemes.sr.domains.forming import Domain
from controller.schemes.sr.gossip import Gossiper
from controller.schemes.sr.succession import RelayWatch
from tests.support.model_network import ModelNetwork
from tests.support.scenarios import grid, plan_of

LEAD_S = Pacing().lead_s


def domain_of(relay):
    return Domain(0, relay, 9, 10, frozenset(range(10)))


@pytest.fixture
def watched():
    """A watch, and the stand-in for its agent, which notes timers and probes."""
    agent = SimpleNamespace(now=0, timers=[], probed=[], live_ports={1})
    agent.call_at = lambda at_s, method: agent.timers.append((at_s, method))
    agent.cache = cache_for(plan_of("iridium", **grid(), duration_s=60), Pacing(), SrSettings())
    return RelayWatch(agent, 0, agent.cache, Pacing(), agent.probed.append), agent


def test_after_a_start_the_centre_gets_time_for_two_rounds_and_a_plan(watched):
    watch, agent = watched
    watch.start()
    assert [at_s for at_s, _ in agent.timers] == [2 * DISCOVERY_S + LEAD_S]


def test_the_newest_relay_is_probed_when_the_next_plan_is_half_its_lead_overdue(watched):
    watch, agent = watched
    for relay, epoch in ((1, 1), (2, 1), (3, 0)):
        watch.note_plan(domain_of(relay), epoch)
    agent.now, check = agent.timers[-1]
    assert agent.now == agent.cache.epochs.start_s(2) - LEAD_S / 2
    check()
    assert agent.probed == [2]


@pytest.mark.parametrize("relays", [True, False])
def test_satellites_take_over_from_a_lost_centre_only_where_there_are_relays(relays):
    net = ModelNetwork(settings={"relays": relays}, **grid(4, 4, 8000))
    net.kill()
    net.tell(centres_cut_off=set(net.plan.constellation.ground_centres))
    net.start()
    net.run(6)
    assert any(net.agent("switch", node)._acting is not None for node in range(16)) == relays


def test_a_relay_is_alone_after_three_missed_syncs_and_not_because_its_clock_has_jumped():
    gossiper = Gossiper(0, None, sync_s=1)
    for synced_s in (0, 10, 20):
        gossiper.note_sync(synced_s)
        assert not gossiper.take_turn(synced_s + 9)
    gossiper.note_sync(30)
    assert [gossiper.take_turn(t_s) for t_s in (31, 32, 33)] == [False, False, True]
    gossiper.note_sync(34)
    gossiper.give_up_on_centre()
    assert gossiper.take_turn(34)

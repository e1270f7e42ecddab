"""Whom a switch and a forwarding relay obey, when two relays speak for one domain."""

from dataclasses import replace

import pytest

from controller.runtime.agent import Address, Install, Received, Send
from controller.runtime.reliable import Message
from controller.schemes.sr.forwarding import ForwardingRelay
from controller.schemes.sr.messages import FibUpdate
from controller.schemes.sr.sizes import UpdateSizes
from controller.schemes.sr.succession import ActingDomain
from tests.support.model_network import ModelNetwork


@pytest.fixture
def net():
    return ModelNetwork()


def held_by(net, node):
    return net.agent("switch", node)._own[0]


def from_relay(update, computing, term, issued_s, **plan):
    domain = replace(update.domain, computing=computing, term=term)
    return update._replace(domain=domain, issued_s=issued_s, plan=update.plan._replace(**plan))


def deliver(agent, sender, update):
    return agent.handle(update.issued_s, Received(sender, Message(1, FibUpdate((update,)))))


def test_a_switch_ignores_a_deposed_relay_however_late_it_speaks(net):
    switch, first = net.agent("switch", 5), held_by(net, 5)
    successor = from_relay(first, 60, first.domain.term + 1, 1.0, has_trees=False)
    deposed = first._replace(issued_s=2.0)
    installs = [
        sum(isinstance(o, Install) for o in deliver(switch, Address("forwarding", sender), update))
        for sender, update in ((60, successor), (61, deposed))
    ]
    assert held_by(net, 5) is successor
    assert installs == [1, 0]


def test_a_switch_takes_the_later_plan_of_one_relay_whichever_comes_first(net):
    switch, first = net.agent("switch", 5), held_by(net, 5)
    early, late = (first._replace(issued_s=t_s) for t_s in (1.0, 2.0))
    deliver(switch, Address("forwarding", 60), late)
    deliver(switch, Address("forwarding", 61), early)
    assert held_by(net, 5) is late


def written_to(outputs):
    return {o.to.node for o in outputs if isinstance(o, Send) and isinstance(o.body, Message)}


def forwarding_relay(net):
    cache = net.agent("switch", 5)._cache
    return ForwardingRelay(cache, UpdateSizes(cache))


def test_a_forwarding_relay_tells_every_switch_of_a_new_term_and_none_of_the_same(net):
    first = held_by(net, 5)
    relay = forwarding_relay(net)
    everyone = written_to(deliver(relay, Address("computing", 1), first))
    assert everyone >= first.domain.members
    assert (
        written_to(deliver(relay, Address("computing", 2), first._replace(issued_s=1.0))) == set()
    )
    again = from_relay(first, first.domain.computing, first.domain.term + 1, 2.0)
    assert written_to(deliver(relay, Address("computing", 3), again)) == everyone


def test_a_forwarding_relay_keeps_to_the_later_term(net):
    first = held_by(net, 5)
    relay = forwarding_relay(net)
    deliver(relay, Address("computing", 60), from_relay(first, 60, first.domain.term + 1, 1.0))
    assert (
        written_to(deliver(relay, Address("computing", 1), first._replace(issued_s=2.0))) == set()
    )


def test_a_forwarding_relay_that_becomes_the_acting_relay_delivers_its_own_plans(net):
    first = held_by(net, 5)
    node = first.domain.forwarding
    (acting := ActingDomain(node)).offer(0, 5)
    acting.begin(0)
    plan = first.plan._replace(members=acting.domain.members)
    update = first._replace(domain=acting.domain, plan=plan, issued_s=1.0)
    outputs = deliver(net.agent("forwarding", node), Address("computing", node), update)
    assert written_to(outputs) >= {node, 5}

from flows.switch.model import ModelSwitch
from flows.switch.rules import (
    FORGET_IN_PORT,
    IN_PORT,
    Bucket,
    Flow,
    Installed,
    Packet,
    RuleSet,
    digest,
    matching,
    output,
    push,
    to_group,
)


def forward(*actions, groups=None, in_port=1, down=()):
    switch = ModelSwitch()
    switch.apply(Installed().update(RuleSet.of(Flow(0, 1, (), actions), groups=groups)))
    return switch.forward(Packet("10.0.0.1"), in_port, lambda port: port not in down)


def test_a_fourth_label_drops_the_packet():
    assert forward(push(1), push(2), push(3), output(2))[0] == 2
    assert forward(push(1), push(2), push(3), push(4), output(2)) == "label overflow"


def test_naming_the_ingress_port_does_not_turn_a_packet_back():
    assert forward(output(1)) == "no rule"
    assert forward(output(IN_PORT))[0] == forward(FORGET_IN_PORT, output(1))[0] == 1


def test_a_group_takes_the_first_live_bucket_and_pushes_once():
    groups = {7: (Bucket(2, (output(2),)), Bucket(3, (push(5), push(6), output(3))))}
    assert forward(to_group(7), groups=groups) == (2, Packet("10.0.0.1"))
    assert forward(to_group(7), groups=groups, down=[2]) == (3, Packet("10.0.0.1", ((6, 64),)))
    assert forward(to_group(7), groups=groups, down=[2, 3]) == "no live port"


def test_only_the_difference_is_sent_and_a_round_trip_restores_the_tables():
    kept, old, new = (
        Flow(0, 1, matching(in_port=n), (output(p),)) for n, p in [(1, 2), (2, 3), (2, 4)]
    )
    a = RuleSet.of(kept, old, gone := Flow(1, 1, ()), groups={1: (Bucket(1, ()),), 2: ()})
    b = RuleSet.of(kept, new, groups={1: (Bucket(2, ()),), 3: ()})
    installed, switch = Installed(), ModelSwitch()
    switch.apply(installed.update(a))
    switch.apply(change := installed.update(b))
    assert ([*change.new_flows.values()], change.stale_cookies) == ([new], [digest(gone)])
    assert ([*change.new_groups], [*change.changed_groups], change.stale_groups) == ([3], [1], [2])
    assert not installed.update(b)
    switch.apply(installed.update(a))
    assert switch.rules == a


def test_a_takeover_keeps_matching_flows_and_removes_foreign_ones():
    flow = Flow(0, 1, (), (output(2),))
    change = Installed([digest(flow), 0], [9]).update(RuleSet.of(flow))
    assert (change.new_flows, change.stale_cookies, change.stale_groups) == ({}, [0], [9])

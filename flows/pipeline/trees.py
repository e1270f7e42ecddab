"""A satellite's rules for the last-resort trees.

The top label holds only the packet's state, and the bottom one its station. At most satellites
the trees of all stations fork alike, so they share rules: each root costs one flow.
"""

from flows.failover.forest import attempts, states
from flows.fib import Fork
from flows.labels import ESCAPE, MAX_TTL, tree_label
from flows.memo import Memo
from flows.pipeline.tables import EXACT, FALLBACK, FORK, STATION, STRIP, TOP, TREE
from flows.switch.rules import (
    DEC_TTL,
    MPLS,
    Bucket,
    Flow,
    RuleSet,
    digest,
    group_number,
    matching,
    output,
    pop,
    push,
    set_field,
    set_ttl,
    to_group,
)

# The metadata's low byte is the state, and the rest is the fork.
_STATE_BITS = 0xFF
_FORK_BITS = (2**64 - 1) ^ _STATE_BITS
_RENEW = set_ttl(MAX_TTL)

_ENTRY = RuleSet.of(
    Flow(TOP, EXACT, matching(eth_type=MPLS, mpls_label=ESCAPE), (pop(),), STRIP),
    Flow(STATION, FALLBACK, matching(eth_type=MPLS), (), STRIP),
    Flow(STRIP, FALLBACK, matching(eth_type=MPLS, mpls_bos=0), (pop(), _RENEW), FORK),
    Flow(STRIP, FALLBACK, matching(eth_type=MPLS, mpls_bos=1), (_RENEW,), FORK),
)


def tree_rules(piece: Memo, forks: tuple[tuple[int, Fork], ...]) -> RuleSet:
    pieces = [_ENTRY, *(piece(_station_flow, *entry) for entry in forks)]
    shared = {_branches(fork) for _, fork in forks}
    return RuleSet.union(pieces + [piece(_fork_rules, fork) for fork in shared])


def _branches(fork: Fork) -> Fork:
    """Without what is one station's own, so that stations can share rules."""
    return fork._replace(next_label=0) if fork.next_label else fork


def _number(fork: Fork) -> int:
    return digest(_branches(fork)) & _FORK_BITS


def _station_flow(label: int, fork: Fork) -> RuleSet:
    match = matching(eth_type=MPLS, mpls_label=label)
    # The station takes any of its labels, so a root can change it before it tries the downlink.
    actions = (DEC_TTL, set_field("mpls_label", fork.next_label)) if fork.next_label else (DEC_TTL,)
    return RuleSet.of(Flow(FORK, EXACT, match, actions, TREE, (_number(fork), _FORK_BITS)))


def _fork_rules(fork: Fork) -> RuleSet:
    flows, groups = [], {}
    for state in states(fork):
        for fresh in (False, True) if state else (False,):
            match = matching(eth_type=MPLS, mpls_label=tree_label(state, fresh))
            actions = (pop(), _RENEW) if fresh else (pop(),)
            flows.append(Flow(TOP, EXACT, match, actions, FORK, (state, _STATE_BITS)))
        buckets = [Bucket(fork.downlink, (output(fork.downlink),))] if fork.downlink else []
        buckets += [
            Bucket(port, (push(tree_label(onward, onward != state)), output(port)))
            for port, onward in attempts(fork, state).items()
        ]
        # With no label on top, the neighbour finds no route, and starts on the trees.
        buckets += [Bucket(port, (output(port),)) for port in fork.onward]
        match = matching(eth_type=MPLS, metadata=_number(fork) | state)
        if len(buckets) > 1:
            groups[number := group_number(tuple(buckets))] = tuple(buckets)
            flows.append(Flow(TREE, EXACT, match, (to_group(number),)))
        elif buckets:
            flows.append(Flow(TREE, EXACT, match, buckets[0].actions))
    return RuleSet.of(*flows, groups=groups)

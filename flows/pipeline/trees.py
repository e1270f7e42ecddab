"""A satellite's rules for the last-resort trees.

The top label holds only the packet's state, and the bottom one its station. At most satellites
the trees of all stations fork alike, so they share rules: each root costs one flow.
"""

from flows.fib import Fork
from flows.labels import ESCAPE, MAX_TTL, tree_label
from flows.memo import Memo
from flows.pipeline.tables import EXACT, FALLBACK, FORK, STATION, STRIP, TOP, TREE
from flows.sr.trees.forest import attempts, states
from flows.switch.rules import (
    DEC_TTL,
    Flow,
    RuleSet,
    digest,
    group_number,
    labelled,
    pop,
    push,
    set_field,
    set_ttl,
    to_group,
    via,
)

# The metadata's low byte is the state, and the rest is the fork.
_STATE_BITS = 0xFF
_FORK_BITS = (2**64 - 1) ^ _STATE_BITS
_RENEW = set_ttl(MAX_TTL)

TREE_ENTRY = RuleSet.of(
    Flow(TOP, EXACT, labelled(mpls_label=ESCAPE), (pop(),), STRIP),
    Flow(STATION, FALLBACK, labelled(), (), STRIP),
    Flow(STRIP, FALLBACK, labelled(mpls_bos=0), (pop(), _RENEW), FORK),
    Flow(STRIP, FALLBACK, labelled(mpls_bos=1), (_RENEW,), FORK),
)


def tree_rules(piece: Memo, forks: tuple[tuple[int, Fork], ...]) -> RuleSet:
    pieces = [piece(_station_flow, *entry) for entry in forks]
    shared = {fork._replace(next_label=0) if fork.next_label else fork for _, fork in forks}
    pieces += [piece(_state_flows, trees) for trees in {len(fork.ports) for fork in shared}]
    return RuleSet.union(pieces + [piece(_fork_rules, fork) for fork in shared])


def _number(fork: Fork) -> int:
    """A fork's number in the metadata. It leaves out the fields that are particular to one root, so
    that roots can share rules."""
    return digest(fork._replace(next_label=0, first_trial=0)) & _FORK_BITS


def _has_branches(fork: Fork) -> bool:
    """False at a root, where all trees end. A packet's state no longer matters there, so one flow
    serves all states."""
    return any(fork.ports)


def _station_flow(label: int, fork: Fork) -> RuleSet:
    match = labelled(mpls_label=label)
    # The station accepts any of its labels, so a root can swap in the next root's label before it
    # tries the downlink.
    actions = (DEC_TTL, set_field("mpls_label", fork.next_label)) if fork.next_label else (DEC_TTL,)
    written = _FORK_BITS if _has_branches(fork) else _FORK_BITS | _STATE_BITS
    return RuleSet.of(Flow(FORK, EXACT, match, actions, TREE, (_number(fork), written)))


def _fork_rules(fork: Fork) -> RuleSet:
    flows, groups, fork_number = [], {}, _number(fork)
    # A packet for the next root needs no tree label to start on the first tree: the neighbour finds
    # no route for it, and so puts it on that tree.
    mark = (push(tree_label(11 * fork.onward_trial, True)),) if fork.onward_trial else ()
    for state in states(len(fork.ports), fork.first_trial) if _has_branches(fork) else (0,):
        buckets = [via(fork.downlink)] if fork.downlink else []
        buckets += [
            via(port, push(tree_label(onward, onward != state)))
            for port, onward in attempts(fork, state).items()
        ]
        buckets += [via(port, *mark) for port in fork.onward]
        match = labelled(metadata=fork_number | state)
        if len(buckets) > 1:
            groups[number := group_number(tuple(buckets))] = tuple(buckets)
            flows.append(Flow(TREE, EXACT, match, (to_group(number),)))
        elif buckets:
            flows.append(Flow(TREE, EXACT, match, buckets[0].actions))
    return RuleSet.of(*flows, groups=groups)


def _state_flows(trees: int) -> RuleSet:
    flows = []
    for state in states(trees):
        for fresh in (False, True) if state else (False,):
            match = labelled(mpls_label=tree_label(state, fresh))
            actions = (pop(), _RENEW) if fresh else (pop(),)
            flows.append(Flow(TOP, EXACT, match, actions, FORK, (state, _STATE_BITS)))
    return RuleSet.of(*flows)

"""OpenFlow rules as plain values, and the difference between two sets of them."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import blake2b
from itertools import filterfalse
from typing import Literal, NamedTuple

IPV4, MPLS = 0x0800, 0x8847
#: Output to the port that the packet came in on. Naming that port by number is ignored.
IN_PORT = 0xFFFFFFF8
#: Output to the switch's agent. As a bucket's `watch_port`, it is live while the agent runs.
CONTROLLER = 0xFFFFFFFD
#: Output for a packet that an agent sends: it goes through the switch's tables, from the first.
TABLE = 0xFFFFFFF9

#: A select group has this many buckets of equal weight. A change of shares then moves only the
#: flows of the buckets that change.
SELECT_BUCKETS = 32

Value = int | str
Match = tuple[tuple[str, Value], ...]


class Action(NamedTuple):
    verb: Literal["output", "group", "push", "pop", "set", "set_ttl", "dec_ttl"]
    value: Value = 0
    field: str = ""


def output(port: int) -> Action:
    return Action("output", port)


def to_group(group_id: int) -> Action:
    return Action("group", group_id)


def push(label: int) -> Action:
    """The new label takes the TTL of the one below it."""
    return Action("push", label)


def pop(exposed: int = MPLS) -> Action:
    return Action("pop", exposed)


def set_field(name: str, value: Value) -> Action:
    return Action("set", value, name)


def set_ttl(ttl: int) -> Action:
    return Action("set_ttl", ttl)


DEC_TTL = Action("dec_ttl")
#: Open vSwitch's way to let a packet leave by any port, the one that it came in on included.
FORGET_IN_PORT = set_field("in_port", 0)


class Flow(NamedTuple):
    table: int
    priority: int
    match: Match
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    #: The value to write, and its mask.
    metadata: tuple[int, int] | None = None


def matching(**fields: Value) -> Match:
    return tuple(fields.items())


def labelled(**fields: Value) -> Match:
    return matching(eth_type=MPLS, **fields)


def digest(value: object) -> int:
    """A 63-bit hash of the value that is the same in every process."""
    return int.from_bytes(blake2b(repr(value).encode(), digest_size=8).digest()) >> 1


class Bucket(NamedTuple):
    watch_port: int
    actions: tuple[Action, ...]


@lru_cache(maxsize=4096)  # most switches have the same few
def via(port: int, *marks: Action) -> Bucket:
    """A bucket that changes a packet's labels by `marks` and sends it out of a port, while that
    port is live."""
    return Bucket(port, (*marks, output(port)))


#: A fast-failover group: the first bucket whose port is live takes the packet.
Group = tuple[Bucket, ...]
#: As a bucket's `watch_port`: it is always live.
ANY_PORT = 0xFFFFFFFF


class Select(Group):
    """A select group: the hash of a packet's flow chooses the bucket."""


def group_number(group: Iterable[object]) -> int:
    """A number that follows from the group's content. It is above the numbers that groups get from
    a port or a station."""
    return 100_000 + digest(list(group)) % 4_000_000_000


@dataclass(frozen=True)
class RuleSet:
    #: By cookie: a digest of the whole flow, by which a new controller knows what a switch holds.
    flows: Mapping[int, Flow] = field(default_factory=dict)
    groups: Mapping[int, Group] = field(default_factory=dict)

    @classmethod
    def of(cls, *flows: Flow, groups: Mapping[int, Group] | None = None) -> "RuleSet":
        return cls({digest(flow): flow for flow in flows}, groups or {})

    @classmethod
    def union(cls, pieces: Iterable["RuleSet"]) -> "RuleSet":
        flows: dict[int, Flow] = {}
        groups: dict[int, Group] = {}
        for piece in pieces:
            flows.update(piece.flows)
            if piece.groups:
                groups.update(piece.groups)
        return cls(flows, groups)

    def __len__(self) -> int:
        return len(self.flows) + len(self.groups)

    def __call__(self, packet: "Packet | None" = None) -> "RuleSet":
        return self


class Packet(NamedTuple):
    """An IPv4 packet under its labels. The top label is last; each has a TTL."""

    ipv4_dst: str
    labels: tuple[tuple[int, int], ...] = ()
    #: A scheme's own header, between the labels and the IP packet. Only agents can read it.
    header: bytes = b""
    #: What the engine needs to send the packet on. An agent leaves it as it is.
    cargo: object = None
    #: The bucket that the packet's flow takes in a select group.
    bucket: int = 0


#: Builds a switch's rules when they are wanted. Given None it builds them all, and given a packet
#: at least the rules that this packet can meet. The same question always gets the same answer. A
#: `RuleSet` is a source whose rules are built already.
RuleSource = Callable[[Packet | None], RuleSet]


@dataclass(frozen=True)
class Combined:
    """The rules of a node that both forwards labelled packets and has a host of its own."""

    forwarding: RuleSource
    host: RuleSource

    def __call__(self, packet: Packet | None) -> RuleSet:
        if packet and not packet.labels:
            return self.host(packet)
        return RuleSet.union((self.forwarding(packet), self.host(packet)))


@dataclass(frozen=True)
class Change:
    """One atomic update, in the order of its fields.

    New groups are added before the flows that use them. Stale groups are deleted last, because
    deleting a group deletes its flows. A new flow replaces an old one with the same match, so no
    table is ever empty.
    """

    new_groups: Mapping[int, Group]
    changed_groups: Mapping[int, Group]
    new_flows: Mapping[int, Flow]
    stale_cookies: list[int]
    stale_groups: list[int]

    def __len__(self) -> int:
        return sum(len(part) for part in vars(self).values())


class Installed:
    """The rules that a switch holds. For rules that were read back from the switch, only the
    cookies and group numbers are known."""

    def __init__(self, cookies: Collection[int] = (), group_ids: Collection[int] = ()) -> None:
        self._flows: Mapping[int, Flow | None] = dict.fromkeys(cookies)
        self._groups: Mapping[int, Group | None] = dict.fromkeys(group_ids)

    def assume(self, held: RuleSet) -> None:
        self._flows, self._groups = held.flows, held.groups

    def update(self, desired: RuleSet) -> Change:
        """Gives the change that turns the held rules into the desired ones, and from then on
        assumes that the switch has made it."""
        flows, held = desired.flows, self._groups
        differing = {n: g for n, g in desired.groups.items() if held.get(n) != g}
        new_flows = {cookie: flows[cookie] for cookie in _only_in(flows, self._flows)}
        # A flow with the same table, priority and match takes the old one's place by itself.
        taken = {flow[:3] for flow in new_flows.values()}
        gone = ((cookie, self._flows[cookie]) for cookie in _only_in(self._flows, flows))
        change = Change(
            new_groups={n: group for n, group in differing.items() if n not in held},
            changed_groups={n: group for n, group in differing.items() if n in held},
            new_flows=new_flows,
            stale_cookies=[c for c, flow in gone if not flow or flow[:3] not in taken],
            stale_groups=_only_in(held, desired.groups),
        )
        self.assume(desired)
        return change


def _only_in(own: Collection[int], other: Collection[int]) -> list[int]:
    """The sorted difference. Few rules differ, so this is much quicker than building sets."""
    return sorted(filterfalse(other.__contains__, own))

"""A switch in software, with the limits of Open vSwitch."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from flows.switch.rules import (
    FORGET_IN_PORT,
    IN_PORT,
    IPV4,
    MPLS,
    Action,
    Bucket,
    Change,
    Flow,
    Group,
    Packet,
    RuleSet,
    RuleSource,
    Select,
    Value,
)

MAX_LABELS = 3
_FIRST_TTL = 64

Fate = Literal[
    "delivered",
    "misdelivered",  # to a host that it was not addressed to
    "no rule",
    "no live port",
    "lost on link",
    "label overflow",
    "loop",
    "to agent",
]


class Branch(NamedTuple):
    """All that decides a packet's way once a select group has chosen its bucket."""

    #: The flow's actions before the group.
    before: tuple[Action, ...]
    bucket: Bucket
    #: The groups that the bucket leads to.
    groups: tuple[tuple[int, Group], ...]

    def forward(
        self, packet: Packet, in_port: int, is_live: Callable[[int], bool]
    ) -> tuple[int, Packet] | Fate:
        actions = *self.before, *_action_set(self.bucket.actions)
        try:
            port, packet = _execute(dict(self.groups), actions, packet, in_port, is_live)
        except _Dropped as dropped:
            return dropped.fate
        return "no rule" if port is None else (port, packet)


class _Dropped(Exception):
    def __init__(self, fate: Fate) -> None:
        self.fate = fate


class ModelSwitch:
    """A switch that gets its rules either as changes (`apply`), or from a source (`load`) that it
    asks whenever a new kind of packet comes."""

    def __init__(self) -> None:
        #: How many flows and groups the switch has got from its sources.
        self.rules_built = 0
        self._source: RuleSource | None = None
        self._clear()

    def _clear(self) -> None:
        self._groups: dict[int, Group] = {}
        self._flows: dict[int, Flow] = {}
        # table -> the fields that some flows match -> their values -> priority -> cookie
        self._tables: dict[int, dict[tuple[str, ...], dict[tuple[object, ...], dict[int, int]]]]
        self._tables = defaultdict(partial(defaultdict, dict))
        self._asked: set[tuple[int, ...] | str] = set()

    def load(self, source: RuleSource) -> None:
        """Replaces all the rules that the switch holds."""
        if self._flows or self._asked:
            self._clear()
        self._source = source

    @property
    def rules(self) -> RuleSet:
        self._build(None)
        return RuleSet(self._flows, self._groups)

    def apply(self, change: Change) -> None:
        self._build(None)
        self._groups |= {**change.new_groups, **change.changed_groups}
        for cookie, flow in change.new_flows.items():
            self._add(cookie, flow)
        for cookie in change.stale_cookies:
            if stale := self._flows.pop(cookie, None):
                del self._slot(stale)[stale.priority]
        for group_id in change.stale_groups:
            del self._groups[group_id]

    def _build_for(self, packet: Packet) -> None:
        kind = tuple([label for label, _ in packet.labels]) or packet.ipv4_dst
        if self._source is not None and kind not in self._asked:
            self._asked.add(kind)
            self._build(packet)

    def _build(self, packet: Packet | None) -> None:
        if self._source is None:
            return
        rules, held = self._source(packet), len(self._flows) + len(self._groups)
        self._groups.update(rules.groups)
        for cookie in rules.flows.keys() - self._flows.keys():
            self._add(cookie, rules.flows[cookie])
        self.rules_built += len(self._flows) + len(self._groups) - held
        if packet is None or rules is self._source:
            self._source = None

    def _add(self, cookie: int, flow: Flow) -> None:
        slot = self._slot(flow)
        if flow.priority in slot:
            del self._flows[slot[flow.priority]]
        slot[flow.priority], self._flows[cookie] = cookie, flow

    def forward(
        self,
        packet: Packet,
        in_port: int,
        is_live: Callable[[int], bool],
        met: list[Flow] | None = None,
    ) -> tuple[int, Packet] | Fate:
        """The port that the packet leaves by and what it has become, or why it does not leave.

        The flows that it matches are added to `met`.
        """
        self._build_for(packet)
        table: int | None = 0
        metadata = 0
        try:
            while table is not None and (flow := self._lookup(table, packet, in_port, metadata)):
                if met is not None:
                    met.append(flow)
                if FORGET_IN_PORT in flow.actions:
                    in_port = 0
                was_bare = not packet.labels
                port, packet = _execute(self._groups, flow.actions, packet, in_port, is_live)
                if port is not None:
                    return port, packet
                if was_bare:  # the packet may have got labels, which other rules match
                    self._build_for(packet)
                table = flow.goto
                if flow.metadata:
                    value, mask = flow.metadata
                    metadata = metadata & ~mask | value & mask
        except _Dropped as dropped:
            return dropped.fate
        return "no rule"

    def branches(self, packet: Packet, in_port: int) -> list[list[int]]:
        """The numbers of the buckets in the select group that a host's packet meets, with those
        that have the same actions in one list."""
        return list(self.selection(packet, in_port).values()) or [[0]]

    def selection(self, packet: Packet, in_port: int) -> dict[Branch, list[int]]:
        """The same by branch. Empty if the packet meets no select group."""
        self._build_for(packet)
        flow = self._lookup(0, packet, in_port, 0)
        for place, (verb, value, _) in enumerate(actions := flow.actions if flow else ()):
            if verb == "group" and isinstance(group := self._groups.get(int(value)), Select):
                # Buckets are slow to hash, and those that are equal are mostly one object.
                same: dict[int, list[int]] = {}
                for number, bucket in enumerate(group):
                    same.setdefault(id(bucket), []).append(number)
                alike: dict[Branch, list[int]] = {}
                for numbers in same.values():
                    bucket = group[numbers[0]]
                    branch = Branch(actions[:place], bucket, tuple(self._groups_behind(bucket)))
                    alike.setdefault(branch, []).extend(numbers)
                return alike
        return {}

    def _groups_behind(self, bucket: Bucket) -> Iterator[tuple[int, Group]]:
        for verb, value, _ in bucket.actions:
            if verb == "group" and (group := self._groups.get(number := int(value))):
                yield number, group
                for inner in group:
                    yield from self._groups_behind(inner)

    def _slot(self, flow: Flow) -> dict[int, int]:
        fields = dict(flow.match)
        return self._tables[flow.table][tuple(fields)].setdefault(tuple(fields.values()), {})

    def _lookup(self, table: int, packet: Packet, in_port: int, metadata: int) -> Flow | None:
        fields: dict[str, Value] = {"in_port": in_port, "metadata": metadata}
        if labels := packet.labels:
            label, ttl = labels[-1]
            fields.update(eth_type=MPLS, mpls_label=label, mpls_ttl=ttl, mpls_bos=len(labels) == 1)
        else:
            fields.update(eth_type=IPV4, ipv4_dst=packet.ipv4_dst)
        hits: list[tuple[int, int]] = []
        for names, by_values in self._tables[table].items():
            if slot := by_values.get(tuple(map(fields.get, names))):
                hits += slot.items()
        return self._flows[max(hits)[1]] if hits else None


def _execute(
    groups: Mapping[int, Group],
    actions: Iterable[Action],
    packet: Packet,
    in_port: int,
    live: Callable[[int], bool],
) -> tuple[int | None, Packet]:
    for action in actions:
        if action.verb == "output":
            if action.value != in_port:
                return in_port if action.value == IN_PORT else int(action.value), packet
        elif action.verb == "group":
            buckets = groups.get(int(action.value), ())
            if isinstance(buckets, Select):
                bucket: Bucket | None = buckets[packet.bucket % len(buckets)]
                packet = packet._replace(bucket=0)
            elif not (bucket := next((b for b in buckets if live(b.watch_port)), None)):
                raise _Dropped("no live port")
            assert bucket
            return _execute(groups, _action_set(bucket.actions), packet, in_port, live)
        else:
            packet = Packet(packet.ipv4_dst, _relabelled(packet.labels, action), *packet[2:])
    return None, packet


@lru_cache(maxsize=4096)
def _action_set(actions: tuple[Action, ...]) -> tuple[Action, ...]:
    """A bucket keeps one action of each kind, and runs them in OpenFlow's order."""
    order = ("pop", "push", "dec_ttl", "set_ttl", "set", "group", "output")
    last = {(action.verb, action.field): action for action in actions}
    return tuple(sorted(last.values(), key=lambda action: order.index(action.verb)))


def _relabelled(labels: tuple[tuple[int, int], ...], action: Action) -> tuple[tuple[int, int], ...]:
    label, ttl = labels[-1] if labels else (0, _FIRST_TTL)
    verb, value, field = action
    if verb == "pop":
        return labels[:-1]
    if verb == "dec_ttl":
        if ttl <= 1:
            raise _Dropped("loop")
        return (*labels[:-1], (label, ttl - 1))
    if verb == "push":
        if len(labels) == MAX_LABELS:
            raise _Dropped("label overflow")
        return (*labels, (int(value), ttl))
    if verb == "set_ttl":
        return (*labels[:-1], (label, int(value)))
    if field == "mpls_label":
        return (*labels[:-1], (int(value), ttl))
    return labels

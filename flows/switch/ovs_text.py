"""Rules as `ovs-ofctl -O OpenFlow13` prints them: read into plain values, and written."""

import re
from collections.abc import Iterable
from itertools import starmap

from flows.switch import rules
from flows.switch.rules import ANY_PORT, Action, Bucket, Flow, Group, RuleSet, Select, Value
from topologies.base.errors import LeorouteError

_PROTOCOLS = {"ip": rules.IPV4, "mpls": rules.MPLS}
_FIELDS = {"nw_dst": "ipv4_dst"}
_PORTS = {"IN_PORT": rules.IN_PORT, "CONTROLLER": rules.CONTROLLER}
_PORT_NAMES: dict[Value, str] = {number: name for name, number in _PORTS.items()}
_VERBS = {
    "output": "output:{value}",
    "group": "group:{value}",
    "push": "push_mpls:0x8847,set_field:{value}->mpls_label",
    "pop": "pop_mpls:{value:#06x}",
    "set": "set_field:{value}->{field}",
    "set_ttl": "set_mpls_ttl({value})",
    "dec_ttl": "dec_mpls_ttl",
}
_DEFAULT_PRIORITY = 32_768


def parse_rules(flows: Iterable[str], groups: Iterable[str]) -> RuleSet:
    return RuleSet.of(*map(_flow, flows), groups=dict(map(_group, groups)))


def format_rules(held: RuleSet) -> dict[str, list[str]]:
    flows, groups = map(flow_text, held.flows.values()), starmap(group_text, held.groups.items())
    return {"flows": sorted(flows), "groups": sorted(groups)}


def group_text(number: int, group: Group) -> str:
    buckets = (f",bucket={_watch_text(port)}actions={_words(does)}" for port, does in group)
    kind = "select" if isinstance(group, Select) else "ff"
    return f"group_id={number},type={kind}{''.join(buckets)}"


def _watch_text(port: int) -> str:
    return "" if port == ANY_PORT else f"watch_port:{_PORT_NAMES.get(port, port)},"


def flow_text(flow: Flow) -> str:
    protocols = {number: name for name, number in _PROTOCOLS.items()}
    fields = {name: printed for printed, name in _FIELDS.items()}
    match = "".join(
        f",{protocols[int(value)]}" if name == "eth_type" else f",{fields.get(name, name)}={value}"
        for name, value in flow.match
    )
    steps = [_words(flow.actions)] if flow.actions else []
    if flow.metadata:
        steps.append("write_metadata:{:#x}/{:#x}".format(*flow.metadata))
    if flow.goto is not None:
        steps.append(f"goto_table:{flow.goto}")
    return (
        f"table={flow.table}, priority={flow.priority}{match} actions={','.join(steps) or 'drop'}"
    )


def _words(actions: Iterable[Action]) -> str:
    words = (
        _PORT_NAMES[value]
        if verb == "output" and value in _PORT_NAMES
        else _VERBS[verb].format(value=value, field=field)
        for verb, value, field in actions
    )
    return ",".join(words) or "drop"


def _flow(line: str) -> Flow:
    head, _, tail = line.partition("actions=")
    match: dict[str, Value] = {}
    for name, _, value in (word.partition("=") for word in re.split(r"[, ]+", head.strip(", "))):
        if name in _PROTOCOLS:
            match["eth_type"] = _PROTOCOLS[name]
        elif name:
            match[_FIELDS.get(name, name)] = _value(value)
    table, priority = int(match.pop("table", 0)), int(match.pop("priority", _DEFAULT_PRIORITY))
    match.pop("cookie", None)
    goto = re.search(r",?goto_table:(\d+)", tail)
    written = re.search(r",?write_metadata:(\w+)(?:/(\w+))?", tail)
    metadata = (int(written[1], 0), int(written[2] or "-1", 0) % 2**64) if written else None
    actions = _actions(re.sub(r",?(goto_table|write_metadata):[\w/]+", "", tail))
    return Flow(table, priority, tuple(match.items()), actions, goto and int(goto[1]), metadata)


def _group(line: str) -> tuple[int, Group]:
    head, *buckets = line.split(",bucket=")
    number = re.fullmatch(r"group_id=(\d+),type=(ff|select)", head)
    parts = [
        re.fullmatch(r"(?:watch_port:(\d+|CONTROLLER),)?actions=(.*)", bucket) for bucket in buckets
    ]
    if not number or None in parts:
        raise LeorouteError(f"the switch model does not know this kind of group: {line[:80]}")
    group = tuple(
        Bucket(int(_PORTS.get(p[1]) or p[1] or ANY_PORT), _actions(p[2])) for p in parts if p
    )
    return int(number[1]), Select(group) if number[2] == "select" else group


def _actions(text: str) -> tuple[Action, ...]:
    actions = []
    for word in re.sub(r"push_mpls:\w+,set_field:(\d+)->mpls_label", r"push:\1", text).split(","):
        match re.split(r"->|[:()]", word.rstrip(")")):
            case ["push", label]:
                actions.append(rules.push(int(label)))
            case ["pop_mpls", exposed]:
                actions.append(rules.pop(int(exposed, 0)))
            case ["set_field", *value, name]:
                actions.append(rules.set_field(name, _value(":".join(value))))
            case ["set_mpls_ttl", ttl]:
                actions.append(rules.set_ttl(int(ttl)))
            case ["dec_mpls_ttl"]:
                actions.append(rules.DEC_TTL)
            case ["group", number]:
                actions.append(rules.to_group(int(number)))
            case ["output", port]:
                actions.append(rules.output(int(port)))
            case [name, *_] if name in _PORTS:
                actions.append(rules.output(_PORTS[name]))
            case ["drop" | ""]:
                pass
            case _:
                raise LeorouteError(f"the switch model does not know the action {word[:60]!r}")
    return tuple(actions)


def _value(text: str) -> Value:
    return int(text, 0) if re.fullmatch(r"0x[0-9a-f]+|\d+", text) else text

"""How many bytes a control message has: rules as OpenFlow, and everything else as CBOR."""

import dataclasses
from typing import Any

import cbor2

from flows.memo import Memo
from flows.switch.openflow import bundle
from flows.switch.rules import Installed, RuleSet
from topologies.base.errors import LeorouteError


def value_bytes(value: object) -> int:
    """The value's length in CBOR (RFC 8949). An object counts as the array of its attributes."""
    try:
        return len(cbor2.dumps(value, default=_encode_other))
    except (cbor2.CBOREncodeError, RecursionError) as error:
        raise LeorouteError(
            f"a message of type {type(value).__name__} cannot be sent in band ({error}); "
            "make it of numbers, texts, tuples, sets and dicts"
        ) from None


def rule_bytes(piece: Memo, rules: RuleSet, held: RuleSet | None) -> int:
    """The length of the OpenFlow bundle that turns the held rules into these."""
    installed = Installed()
    if held:
        installed.assume(held)
    change = installed.update(rules)
    return len(bundle(piece, change)) if change else 0


def _encode_other(encoder: Any, value: Any) -> None:
    if isinstance(value, type):
        encoder.encode(0)  # a real protocol would have a number for each type of message
    elif hasattr(value, "tolist"):
        encoder.encode(value.tolist())
    elif dataclasses.is_dataclass(value):
        encoder.encode([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif hasattr(value, "__dict__") and not callable(value):
        encoder.encode(list(vars(value).values()))
    else:
        raise cbor2.CBOREncodeError(f"a {type(value).__name__} has no encoding")

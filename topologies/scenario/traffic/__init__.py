"""The kinds of `[[traffic]]`, with a file for each. Start at `base.py`."""

from importlib import import_module
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, SerializeAsAny

from topologies.scenario.traffic.base import Traffic

__all__ = ["KINDS", "AnyTraffic", "Traffic"]

#: Each kind is the class of its name, in the file of its name.
_NAMES = "udp", "ping", "iperf", "poisson", "matrix"
KINDS: dict[str, type[Traffic]] = {
    name: getattr(import_module(f"{__name__}.{name}"), name.title()) for name in _NAMES
}


class _Kind(BaseModel):
    kind: Literal[_NAMES] = "udp"  # type: ignore[valid-type]


def _as_its_kind(table: object) -> object:
    if not isinstance(table, dict):
        return table
    return KINDS[_Kind.model_validate(table).kind].model_validate(table)


AnyTraffic = Annotated[SerializeAsAny[Traffic], BeforeValidator(_as_its_kind)]

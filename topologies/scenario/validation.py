"""Checks a table against its schema, and words the first fault for a user."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from topologies.base.errors import InputError, located, suggest
from topologies.scenario.schema import UNION_TAGS

Schema = TypeVar("Schema", bound=BaseModel)


def validated(schema: type[Schema], table: Any, origin: str, prefix: str = "") -> Schema:
    """`table` as a `schema`; `prefix` is the table's own place in the file."""
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        fault["loc"] = tuple(step for step in fault["loc"] if step not in UNION_TAGS)
        steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
        place = (prefix + "".join(steps)).lstrip(".")
        raise InputError(located(origin, place, _cause(schema, fault))) from None


def _cause(schema: type[BaseModel], fault: Mapping[str, Any]) -> str:
    match fault["type"]:
        case "extra_forbidden":
            *parents, key = fault["loc"]
            return f"unknown key; {suggest(str(key), _keys_at(schema, parents), most=20)}"
        case "missing":
            return "missing; add it"
        case "value_error":
            return str(fault["ctx"]["error"])
        case "model_type":
            return f"should be a table, not {fault['input']!r}"
    return f"{fault['msg'].removeprefix('Input ')}, not {repr(fault['input'])[:60]}"


def _keys_at(schema: type[BaseModel], parents: Sequence[str | int]) -> list[str]:
    for step in parents:
        if isinstance(step, str):
            schema = next(_schemas_in(schema.model_fields[step].annotation))
    return [field.alias or name for name, field in schema.model_fields.items()]


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _schemas_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation

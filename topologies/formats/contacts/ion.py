"""Contact plans as the commands of ION's ionadmin, which ionrc(5) describes."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import chain
from typing import TYPE_CHECKING

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.recognition import File
from topologies.formats.contacts.half import Half

if TYPE_CHECKING:
    from topologies.constellation import Constellation

NAME = "ION's `a contact` lines"
_SIGN = re.compile(r"^[ \t]*(a\s+contact|##\s*begin\s+ionadmin)\b", re.IGNORECASE | re.MULTILINE)
_SECTION = re.compile(r"##\s*(begin|end)\s+(\w+admin)\b")
_REGISTRATION, _HYPOTHETICAL, _NEVER = "-1", "0", "-1"


#: The contacts of each pair, with ION's node numbers for the sender and the receiver.
_Schedule = dict[tuple[int, int], list[Half]]


def recognises(file: File) -> bool:
    return bool(_SIGN.search(file.text))


def read(file: File, constellation: Constellation) -> Iterator[Half]:
    """The plan's contacts. `a range` commands are ignored, since delay comes from the orbits."""
    nodes = nodes_by_number(constellation)
    schedule, doubtful = _schedule(file, constellation.fleet.start_utc)
    advice = "a start of 0 marks a hypothetical contact; write +0 for one from the beginning"
    if not any(schedule.values()):
        fault = f"{file.path}: leaves no scheduled contact between two nodes"
        raise InputError(f"{fault}; {advice}" if doubtful else fault)
    if doubtful:
        more = f", and {len(doubtful) - 1:,} more like it" if len(doubtful) > 1 else ""
        file.notes.append(f"{doubtful[0]}: is skipped{more}: {advice}")
    for half in chain.from_iterable(schedule.values()):
        for number in (half.node, half.peer):
            if number not in nodes:
                hint = _how_to_map(number, constellation)
                raise InputError(f"{half.place}: no node {number}; {hint}")
        yield half._replace(node=nodes[half.node], peer=nodes[half.peer], is_one_way=True)


def nodes_by_number(constellation: Constellation) -> dict[int, int]:
    """Our node for each ION node number.

    Our node n has the number n + 1, unless `links.nodes` gives that node another number, or gives
    that number to another node.
    """
    numbers: dict[int, int] = {}
    for number, name in (constellation.scenario.links.nodes or {}).items():
        where = f"{constellation.scenario.origin}: links.nodes.{number}"
        if (node := constellation.named(name, where)) in numbers:
            raise InputError(f"{where}: {name!r} is already node {numbers[node]}; remove one")
        numbers[node] = int(number)
    counted = {node + 1: node for node in range(len(constellation.names)) if node not in numbers}
    return counted | {number: node for node, number in numbers.items()}


def _how_to_map(number: int, constellation: Constellation) -> str:
    if not constellation.scenario.links.nodes:
        return (
            f"nodes count from 1 to {len(constellation.names)}, satellites first. "
            "To map other numbers to "
            f'names, add nodes = {{ {number} = "{constellation.names[0]}" }} under [links]'
        )
    return f'add {number} = "its name" to links.nodes'


def _commands(file: File) -> Iterator[tuple[str, list[str]]]:
    """The place and words of each command. In a combined file, other programs' are skipped."""
    is_ours = True
    for number, line in enumerate(file.text.lower().split("\n"), start=1):
        if section := _SECTION.match(line.strip()):
            is_ours = section[1] == "end" or section[2] == "ionadmin"
        elif is_ours and (words := line.partition("#")[0].split()):
            yield f"{file.path}, line {number}", words


def _schedule(file: File, start_utc: datetime) -> tuple[_Schedule, list[str]]:
    """The scheduled contacts, and the places of hypothetical ones that look as if they were meant
    to be scheduled."""
    schedule: _Schedule = defaultdict(list)
    reference_s, doubtful = 0.0, []
    for place, words in _commands(file):
        match words:
            case ["@", "0"]:
                reference_s = 0.0
            case ["@", time]:
                reference_s = _seconds(time, reference_s, start_utc, place)
            case [first, *_] if re.match(r"@($|[+\d])", first):
                raise InputError(f"{place}: expected `@ TIME`, like @ +60")
            case ["a", "contact", start, end, sender, receiver, rate, *rest] if _is_confidence(
                rest
            ):
                pair = _pair(sender, receiver, place)
                # The manual marks a hypothetical contact by its end, and ionadmin by its start.
                if _HYPOTHETICAL in (start, end):
                    is_empty = 0 in map(sheet.as_number, (end, rate, *rest))
                    if not is_empty and pair[0] != pair[1]:
                        doubtful.append(place)
                elif start != _REGISTRATION and pair[0] != pair[1]:  # every node has a loopback
                    start_s = _seconds(start, reference_s, start_utc, place)
                    end_s = (
                        math.inf if end == _NEVER else _seconds(end, reference_s, start_utc, place)
                    )
                    schedule[pair].append(Half(start_s, end_s, *pair, 0, place, _mbps(rate)))
            case ["c", "contact", start, sender, receiver, rate, *_]:
                start_s = _seconds(start, reference_s, start_utc, place)
                for at, span in enumerate(spans := schedule[_pair(sender, receiver, place)]):
                    if abs(span.start_s - start_s) <= 1e-6:
                        spans[at] = span._replace(place=place, mbps=_mbps(rate))
            case ["d", "contact", "*", sender, receiver]:
                schedule[_pair(sender, receiver, place)].clear()
            case ["d", "contact", start, sender, receiver]:
                spans = schedule[_pair(sender, receiver, place)]
                if start not in (_REGISTRATION, _HYPOTHETICAL):
                    start_s = _seconds(start, reference_s, start_utc, place)
                    spans[:] = [span for span in spans if abs(span.start_s - start_s) > 1e-6]
            case ["a", "contact", *_]:
                raise InputError(
                    f"{place}: expected `a contact START END FROM TO RATE`, "
                    "and at most a confidence from 0 to 1 after that"
                )
            case ["d", "contact", *_]:
                raise InputError(f"{place}: expected `d contact START FROM TO`, or * for START")
            case ["a", kind, *_] if kind != "range" and re.search(r"\d", "".join(words)):
                raise InputError(f"{place}: expected `a contact` or `a range`")
    return schedule, doubtful


def _mbps(bytes_per_s: str) -> float:
    """The rate in Mbit/s, or NaN if the field is not a whole number.

    NaN is an error only if the scenario asks for the plan's rates.
    """
    return 8e-6 * int(bytes_per_s) if re.fullmatch(r"[0-9]{1,18}", bytes_per_s) else math.nan


def _is_confidence(words: list[str]) -> bool:
    """Whether a last field can be ION's confidence. A larger number there means that a space has
    split one of the other fields."""
    numbers = [sheet.as_number(word) for word in words]
    return len(numbers) <= 1 and all(n is not None and 0 <= n <= 1 for n in numbers)


def _pair(sender: str, receiver: str, place: str) -> tuple[int, int]:
    for word in (sender, receiver):
        if not re.fullmatch(r"[0-9]{1,20}", word) or not int(word):
            raise InputError(f"{place}: no node {word[:20]}; ION's nodes are numbers from 1 up")
    return int(sender), int(receiver)


def _seconds(word: str, reference_s: float, start_utc: datetime, place: str) -> float:
    if "," in word and sheet.TWO_READINGS.fullmatch(word):
        raise InputError(
            f"{place}: {word} can be read in two ways; write {word.replace(',', '')}, "
            f"or {word.replace(',', '.')} for the smaller number"
        )
    if (word.startswith("+") or word == "0") and (offset_s := sheet.as_number(word)) is not None:
        return reference_s + offset_s
    try:
        moment = datetime.strptime(word, "%Y/%m/%d-%H:%M:%S").replace(tzinfo=UTC)
    except ValueError:
        raise InputError(
            f"{place}: {word[:30]!r} is no time; write +60 or 2022/08/15-12:00:00"
        ) from None
    return (moment - start_utc).total_seconds()

"""What a column's header says: its words, its unit, and whether it is the time."""

import re
from collections.abc import Sequence

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
TIME_UNITS = SECONDS_IN | {"min": 60.0, "h": 3600.0, "day": 86_400.0}
#: Hours east of UTC. Names that stand for several zones have the most common meaning.
ZONES = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0.0),
    **{"bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "sast": 2, "eest": 3},
    **{"msk": 3, "ist": 5.5, "sgt": 8, "hkt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5},
    **{"aest": 10, "acdt": 10.5, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3, "adt": -3},
    **{"ast": -4, "edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7},
    **{"pst": -8, "akdt": -8, "akst": -9, "hst": -10},
}
_SPELLINGS = {
    **dict.fromkeys(("µs", "μs", "usec", "microseconds"), "us"),
    **dict.fromkeys(("msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("hr", "hour", "hours"), "h"),
    "nanoseconds": "ns",
    "days": "day",
}
#: Words that name the time, the surest first.
_TIME_WORDS = (
    ("timestamp", "datetime", "datetimestamp", "basedatetime"),
    (
        "time",
        "timeutc",
        "timestamputc",
        "datetimeutc",
        "timestampms",
        "unixtime",
        "times",
        "t",
        "ts",
        "epoch",
        "unix",
        "utc",
        "when",
        "elapsed",
    ),
    ("date",),
    ("start", "sent", "s", "min", "h"),
)
_PLAIN_WORDS = {"base", "gps", "local", "since", "in", "at", "of", *TIME_UNITS, *ZONES}
_PLAIN_WORDS |= {word for words in _TIME_WORDS for word in words}
#: With these, a time is a length of time, or a count.
_OTHER_MEANINGS = {"zone", "response", "trip", "rtt", "ping", "live", "offset", "bytes", "packets"}


def words_of(header: str) -> list[str]:
    """In lower case, with units spelt our way."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
    spaced = re.sub(r"bits?[/_ ](per[_ ])?s(ec(ond)?)?\b|(?<=[kmg])b/s", "bps", spaced)
    return [_SPELLINGS.get(word, word) for word in re.findall(r"[^\W\d_]+", spaced)]


def time_columns(headers: Sequence[str]) -> list[int]:
    """The columns that may hold the time of each row, the likeliest first."""
    ranked = []
    for number, words in enumerate(set(words_of(header)) for header in headers):
        ranks = [rank for rank, names in enumerate(_TIME_WORDS) if words.intersection(names)]
        is_plain = words <= _PLAIN_WORDS
        if ranks and (is_plain or ranks[0] < 3) and not words & _OTHER_MEANINGS:
            is_local = "local" in words
            ranked.append((ranks[0] == 3, not is_plain, ranks[0], is_local, number))
    return [number for *_, number in sorted(ranked)]


def time_unit(header: str) -> str | None:
    return next((word for word in reversed(words_of(header)) if word in TIME_UNITS), None)


def zone_s(header: str) -> float:
    """How far the times under a header like `Time (EST)` or `Time (UTC+2)` are ahead of UTC."""
    if found := re.search(r"(?i:utc|gmt) ?([+-])(\d\d?):?(\d\d)?", header):
        return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 3600 * next((ZONES[word] for word in words_of(header) if word in ZONES), 0)

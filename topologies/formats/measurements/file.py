"""A file of measurements, as its tool left it."""

import re
import zlib
from contextlib import suppress
from functools import cached_property
from typing import Any

from topologies.base.errors import InputError
from topologies.formats.common.documents import parse_json
from topologies.formats.common.recognition import File
from topologies.formats.common.text import size_limit
from topologies.scenario.access import TraceFile

_GZIP_MARK, _GZIP_BITS = b"\x1f\x8b", 31
_JSON_START = re.compile(r"\s*(?:.*\n){0,4}?[ \t]*(?:\^C)?(?=\{)")
#: What iperf3 and the terminal put between and after its documents, and its word for 0 / 0.
_NOT_JSON = re.compile(r"^\^C|\^C$|^(?:iperf3|warning): .*", re.MULTILINE)
_NAN = re.compile(r"(?<=:)\s*-?nan\b")


class MeasuredFile(File):
    def __init__(self, trace: TraceFile, data: bytes) -> None:
        """Unpacks `data` if it is gzip, as irtt's output is by default."""
        path = trace.file
        if data.startswith(_GZIP_MARK):
            try:
                limit = size_limit(zlib.decompressobj(_GZIP_BITS).decompress(data, 200))
                data = (stream := zlib.decompressobj(_GZIP_BITS)).decompress(data, limit)
            except zlib.error as error:
                raise InputError(f"{path}: cannot unpack it: {error}") from None
            if not stream.eof:
                raise InputError(f"{path}: is cut short, or unpacks to over {limit >> 20} MiB")
        super().__init__(path, data)
        #: The scenario's keys for this file.
        self.trace = trace

    @cached_property
    def json(self) -> Any:
        """The parsed JSON, or None."""
        if not (start := _JSON_START.match(self.text[:10_000])):
            return None
        body = self.text[start.end() :]
        if '"intervals"' in body[:100_000] or '"event"' in body[:100]:
            body = _NAN.sub("null", _NOT_JSON.sub("", _NOT_JSON.sub("", body)))
        return parse_json(self.path, body, start[0].count("\n"), build=_members)


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        # Under --bidir, iperf3 3.7 to 3.10 repeats the keys to which later versions add this.
        members = {}
        for key, value in pairs:
            members[f"{key}_bidir_reverse" if key in members else key] = value
    elif "seqno" in members:
        # Of each of irtt's probes, most is dropped at once, so that a long file fits in memory.
        with suppress(KeyError, TypeError, AttributeError):
            sent = members["timestamps"]["client"]["send"]["wall"]
            return {"probe": (sent, members["delay"].get("rtt"))}
    return members

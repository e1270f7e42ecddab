"""A file of measurements, as its tool left it."""

import zlib
from functools import cached_property
from typing import Any

from topologies.base.errors import InputError
from topologies.formats.common.documents import parse_json
from topologies.formats.common.recognition import File
from topologies.formats.common.text import MAX_FILE_BYTES
from topologies.scenario.access import TraceFile

_GZIP_MARK, _GZIP_BITS = b"\x1f\x8b", 31


class MeasuredFile(File):
    def __init__(self, trace: TraceFile, data: bytes) -> None:
        """Unpacks `data` if it is gzip, as irtt's output is by default."""
        path = trace.file
        if data.startswith(_GZIP_MARK):
            try:
                data = (stream := zlib.decompressobj(_GZIP_BITS)).decompress(data, MAX_FILE_BYTES)
            except zlib.error as error:
                raise InputError(f"{path}: cannot unpack it: {error}") from None
            if not stream.eof:
                limit = f"{MAX_FILE_BYTES >> 20} MiB"
                raise InputError(f"{path}: is cut short, or unpacks to over {limit}")
        super().__init__(path, data)
        #: The scenario's keys for this file.
        self.trace = trace

    @cached_property
    def json(self) -> Any:
        """The parsed JSON, or None. iperf3 may put a warning before it, and an error after it."""
        lines = self.text.strip().split("\n")
        first = next((n for n, line in enumerate(lines[:5]) if line.lstrip().startswith("{")), None)
        if first is None:
            return None
        last = -1 if lines[-1].startswith("iperf3: ") else None
        return parse_json(self.path, "\n".join(lines[first:last]), first)

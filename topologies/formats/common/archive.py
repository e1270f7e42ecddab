"""Unpacks a zip archive in memory, within the limit for one file."""

import io
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from topologies.base.errors import InputError
from topologies.formats.common.text import MAX_FILE_BYTES

_MOST_MEMBERS = 10_000
# Python unpacks the other methods with no bound on the size.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)


def unpacked(path: Path, data: bytes) -> dict[str, bytes]:
    members = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            listed = archive.infolist()
            if len(listed) > _MOST_MEMBERS or sum(m.file_size for m in listed) > MAX_FILE_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB or "
                    f"{_MOST_MEMBERS:,} files; save the table alone"
                )
            for member in listed:
                if member.compress_type not in _METHODS:
                    raise zipfile.BadZipFile
                with archive.open(member) as file:
                    # The read is bounded, so that a member that understates its size does no harm.
                    members[member.filename] = file.read(member.file_size + 1)
    except _DAMAGE:
        raise InputError(
            f"{path}: the archive is damaged, encrypted or packed in an unusual way; save it again"
        ) from None
    return members


def kml_names(names: Iterable[str]) -> list[str]:
    """The maps in a KMZ. macOS adds a file of metadata for each, with the same suffix."""
    return [name for name in names if name.lower().endswith(".kml") and "__MACOSX" not in name]

"""The one place where users' files become text."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from topologies.base.errors import InputError

MAX_FILE_BYTES, _MAX_IRTT_BYTES, _HEAD_BYTES = 64 * 2**20, 512 * 2**20, 200
_IRTT_MARK = re.compile(rb'\s*\{\s*"version":\s*\{\s*"irtt"')

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western words have one or two accented letters in a row. Four such bytes suggest another script,
# whose code page we cannot tell from the file.
_ANOTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}")
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""")
_WHOLE_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|[\xe1-\xef][\x80-\xbf]{2}")


class NotText(InputError):
    """The file is binary, or in an encoding that we cannot tell."""


def read_text(path: Path) -> str:
    return as_text(path, read_bytes(path))


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file")
        with path.open("rb") as file:
            limit = size_limit(file.read(_HEAD_BYTES))
            file.seek(0)
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB")
    return data


def size_limit(head: bytes) -> int:
    """irtt writes over a kilobyte for each probe, of which its reader keeps two numbers."""
    return _MAX_IRTT_BYTES if _IRTT_MARK.match(head) else MAX_FILE_BYTES


def as_text(path: Path, data: bytes) -> str:
    """A file's text, with Unix line ends and plain spaces."""
    text = _decoded(path, data)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise NotText(f"{path}, line {line}: not text; save the file as UTF-8 text")
    # DOS programs end a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    text = text.removesuffix("\x1a").replace("\ufeff", "").replace("\N{NO-BREAK SPACE}", " ")
    if "\r" in text:
        text = re.sub(r"\r\r+\n", "\n", text).replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def content_lines(text: str) -> list[tuple[int, str]]:
    """The numbered lines that are neither blank nor `#` comments, trimmed."""
    trimmed = enumerate((line.strip() for line in text.split("\n")), start=1)
    return [(number, line) for number, line in trimmed if line and not line.startswith("#")]


def _decoded(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not encoding and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    is_western = not (_ANOTHER_SCRIPT.search(data) or _WHOLE_UTF8_LETTER.search(data))
    if not encoding and ((declared := _XML_ENCODING.match(data)) or is_western):
        with suppress(LookupError, ValueError):
            return data.decode(declared[1].decode() if declared else "cp1252")
    line = data.count(b"\n", 0, start) + 1
    raise NotText(f"{path}, line {line}: cannot tell the encoding; save the file as UTF-8")

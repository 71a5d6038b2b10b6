"""The lines of a text file, in whichever encoding a spreadsheet saved it."""

import codecs
import io
import logging
import re
from pathlib import Path

from worker.errors import UserError

MAX_BYTES = 100_000_000
MAX_LINES = 1_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive: save the sheet as CSV UTF-8",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV UTF-8",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
}
_UNDECODED = re.compile("[\udc80-\udcff]+")

log = logging.getLogger(__name__)


def read_lines(path: Path, legacy_encoding: str) -> list[str]:
    text = _decoded(_read_bytes(path), path, legacy_encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UserError(f"{path}, line {line}: a zero byte, so this is not a text file; save it as CSV UTF-8")
    # Files that were joined together have a mark at each seam, and DOS programs end with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise UserError(f"{path} has more than {MAX_LINES:,} lines: export a shorter period")
    return io.StringIO(text, newline=None).readlines()


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path} is larger than {MAX_BYTES / 1e6:g} MB: export fewer rows or columns")
    for signature, description in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise UserError(f"{path} is {description}")
    return data


def _decoded(data: bytes, path: Path, legacy_encoding: str) -> str:
    evident = _evident_encoding(data)
    try:
        return data.decode(evident or "utf-8")
    except UnicodeDecodeError as error:
        if evident:
            raise UserError(f"{path} starts as {evident} but is damaged at byte {error.start}") from None
        line = data.count(b"\n", 0, error.start) + 1
    mend = "set legacy_encoding or save the file as CSV UTF-8"
    try:
        text = _from_legacy(data, legacy_encoding)
    except UnicodeDecodeError:
        raise UserError(f"{path}, line {line}: neither UTF-8 nor {legacy_encoding}; {mend}") from None
    log.warning(f"{path}, line {line}: not UTF-8, so read as {legacy_encoding}; if names look wrong, {mend}")
    return text


def _from_legacy(data: bytes, encoding: str) -> str:
    """Western text is hardly ever valid UTF-8 by chance, so a file that mixes the two can keep both."""
    if codecs.lookup(encoding).name != "cp1252":
        return data.decode(encoding)
    text = data.decode("utf-8", "surrogateescape")
    return _UNDECODED.sub(lambda run: run[0].encode("utf-8", "surrogateescape").decode(encoding), text)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit and separator.
    head = data[:4096]
    for start, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return None

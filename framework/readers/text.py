"""The one place where the bytes of a text file become text."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from solvers.errors import InputError

MAX_BYTES = 2**30
UNREADABLE = "\ufffd"
UNREADABLE_ADVICE = "has letters in an encoding that the file does not name; save it as UTF-8"

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# In surrogates for the bytes that are not UTF-8. A Japanese character may end in an ASCII letter, so words such as
# Šašek, and quotes and dashes beside letters, look like one.
_SHIFT_JIS_WORD = re.compile(r"(?:[\udc81-\udc9f][@-~\udc80-\udcfc]){2,}")
_WESTERN_LOOKALIKE = re.compile(r"[A-Za-z\udc8a\udc8e\udc9a\udc9e\udc91-\udc94\udc96\udc97]+")
_BINARY_FORMATS = {
    b"\x89HDF": "an HDF5 or netCDF file",
    b"CDF\x01": "a netCDF file",
    b"CDF\x02": "a netCDF file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (save it as CSV)",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich-text document (save it as plain text)",
}


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """A file's text with `\\n` line ends. It may be compressed, and `limit` bytes long once unpacked."""
    try:
        content = _read_bytes(path, limit + 1)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 2**20:g} MiB")
    for signature, description in _BINARY_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"{path}: this is {description}, not text")
    try:
        text = _decode(content).rstrip("\x1a")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not valid {error.encoding} at byte {error.start}; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: holds NUL bytes, so it is damaged or not a text file")
    # Marks also turn up inside files that were joined with cat.
    text = text.replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _read_bytes(path: Path, most: int) -> bytes:
    with open(path, "rb") as file:
        content = file.read(most)
    if len(content) == most:
        return content
    if content.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(content)).read(most)
    if content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if len(archive.namelist()) != 1:
            raise InputError(f"{path}: this is a workbook or an archive of several files; save the table as CSV")
        return archive.open(archive.namelist()[0]).read(most)
    return content


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    start = content[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_legacy(content)


def _decode_legacy(content: bytes) -> str:
    """Digits are the same in all code pages, so only letters are at stake. Unknowable ones become UNREADABLE."""
    text = content.decode("utf-8", errors="surrogateescape")
    runs = re.findall(r"[^\x00-\x7f]{4,}", text)  # no Western word has four accents in a row
    if re.search(r"[\udc80-\udcff]", "".join(runs)):
        return content.decode("ascii", errors="replace")
    for encoding in ("cp1252", "mac_roman", "cp850"):
        if any(unit.encode(encoding) in content.replace(b"\xc2\xb0", b"") for unit in ("°C", "°F", "°)", "°]")):
            return content.decode(encoding, errors="replace")
    if not all(map(_WESTERN_LOOKALIKE.fullmatch, _SHIFT_JIS_WORD.findall(text))):
        return content.decode("ascii", errors="replace")
    # What is valid UTF-8 stays so: files get edited with two programs.
    return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})

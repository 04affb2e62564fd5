"""Reading of text files, compressed or not, in any common encoding and with any line ending."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..notes import Notes

#: The most characters in a line, which keeps a file without line breaks from filling memory.
MAX_LINE = 100_000
#: A compressed file may expand by this factor. Surveys reach about 20; the limit keeps a
#: decompression bomb from filling the disk.
MAX_PACKING = 300
#: Layouts and column types are detected from this many rows: enough to get past a long header, and
#: few enough for regular expressions.
PROBE_ROWS = 2000
#: The bytes that are read at a time, which bounds the memory of a batch of records.
_BLOCK = 2**21
#: The first bytes of gzip (RFC 1952), xz and bzip2 files, and the function that opens each.
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
#: The encoding of each byte order mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook that is packed again. Unpack it",
    b"!CBD": "a Geosoft database that is packed. Unpack it",
    b"SQLite format": "a database, which QGIS opens as it is",
}


def check_packing(name: str, unpacked: int, packed: int, allowed: int = _BLOCK) -> None:
    """Refuse a file whose `packed` bytes expand too far, unless to no more than `allowed`."""
    if unpacked > max(MAX_PACKING * packed, allowed):
        raise InputError(f"{name} unpacks to more than the limit of {MAX_PACKING} times its size.")


class TextFile:
    """A text file that is decompressed and decoded as it is read, in blocks of lines."""

    def __init__(self, path: str | Path, notes: Notes, encoding: str | None = None) -> None:
        self.path, self._notes, self._encoding = Path(path), notes, encoding
        self.name = self.path.name
        if not self.path.is_file():
            raise InputError(f"There is no file {self.path}.")
        #: The share of the file that has been read.
        self.done = 0.0
        with closing(self.blocks()) as blocks:
            #: The lines of the first two megabytes, from which the format is recognised.
            self.head: list[str] = next(blocks, (1, []))[1]
        if not any(line.strip() for line in self.head):
            raise InputError(f"{self.name} is empty.")

    def blocks(self) -> Generator[tuple[int, list[str]], None, None]:
        """Yield lists of lines, each with the number of its first line."""
        number, rest = 1, ""
        for text in self._texts():
            text = rest + text
            held = "\r" * text.endswith("\r")  # its line feed may be in the next block
            *lines, rest = (
                text[: len(text) - len(held)].replace("\r\n", "\n").replace("\r", "\n").split("\n")
            )
            rest += held
            if self.done >= 1 and rest.strip("\r\x1a"):
                lines.append(rest.rstrip("\r\x1a"))
            for at, line in enumerate([*lines, rest]):
                if len(line) > MAX_LINE:
                    raise InputError(
                        f"{self.name}, line {number + at}: longer than the limit of "
                        f"{MAX_LINE:,} characters."
                    )
            yield number, lines
            number += len(lines)

    def _texts(self) -> Iterator[str]:
        decoder = None
        for data in self._bytes():
            decoder = decoder or self._decoder(data)
            pending = decoder.getstate()[0]
            try:
                text = decoder.decode(data, self.done >= 1)
            except UnicodeDecodeError as error:
                if self._encoding or error.encoding != "utf-8":
                    raise InputError(
                        f"{self.name} is not valid {error.encoding}. Check ENCODING."
                    ) from error
                self._notes.warn(
                    f"{self.name} is not UTF-8, so its names and text are read as "
                    "Windows-1252. If they look wrong, give its ENCODING."
                )
                decoder = codecs.getincrementaldecoder("cp1252")("replace")
                text = decoder.decode(pending + data)
            yield text.replace("\ufeff", "")

    def _decoder(self, start: bytes) -> codecs.IncrementalDecoder:
        """Choose the decoder from a byte order mark, the user's choice or UTF-16's zero bytes."""
        for mark, what in _NOT_TEXT.items():
            if start.startswith(mark):
                raise InputError(f"{self.name} is {what}.")
        encoding = next(
            (name for mark, name in _MARKS.items() if start.startswith(mark)), self._encoding
        )
        even, odd = start[:1000:2].count(0), start[1:1000:2].count(0)
        if not encoding and (even or odd):
            if min(even, odd) > 0.02 * max(even, odd) or max(even, odd) < 0.4 * len(start[:1000]):
                raise InputError(f"{self.name} is not a text file.")
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        try:
            "".encode(encoding or "utf-8")  # refuses codecs that are not for text
            return codecs.getincrementaldecoder(encoding or "utf-8")()
        except LookupError:
            raise InputError(
                f"The ENCODING '{encoding}' is unknown. Try cp1250 or latin-1."
            ) from None

    def _bytes(self) -> Iterator[bytes]:
        size, unpacked = max(self.path.stat().st_size, 1), 0
        with self.path.open("rb") as file:
            start = file.peek(8)
            stream = next(
                (opener(file) for mark, opener in _PACKERS.items() if start.startswith(mark)), file
            )
            try:
                data = stream.read(_BLOCK)
                while data:
                    following = stream.read(_BLOCK)
                    unpacked += len(data)
                    check_packing(self.name, unpacked, size)
                    check_packing(self.name, unpacked, file.tell(), 4 * _BLOCK)
                    self.done = min(file.tell() / size, 0.999) if following else 1.0
                    yield data
                    data = following
            except (EOFError, lzma.LZMAError, zlib.error, OSError) as error:
                raise InputError(f"{self.name} is damaged or cut short: {error}.") from error


def companion(path: Path, extension: str) -> Path | None:
    """Find the file with the same stem and this extension, in any case, compressed or not."""

    def parts(name: str) -> tuple[str, str]:
        stem, _, last = re.sub(r"\.(gz|xz|bz2)$", "", name.lower()).rpartition(".")
        return stem, last

    wanted = parts(path.name)[0], extension
    return next(
        (p for p in sorted(path.parent.iterdir()) if parts(p.name) == wanted and p.is_file()), None
    )

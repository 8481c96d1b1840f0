"""A file's text as numbered lines, its numbers, and errors that name the place."""

from __future__ import annotations

import codecs
import gzip
import math
import re
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cvxpy_lagrange.linalg.memory import available_bytes, fits
from cvxpy_lagrange.linalg.sparse import MAX_ENTRIES
from cvxpy_lagrange.linalg.types import Mask, Places, Vector

GZIP = b"\x1f\x8b"
CHUNK = 2**20
# Reading takes up to this many bytes for each of a file's, and a solve that many for each row.
BYTES_PER_BYTE, BYTES_PER_ROW = 20, 400
# An error quotes this many characters of the file.
LONGEST_QUOTE = 40
FORTRAN = str.maketrans("Dd", "Ee")
WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,18}(\.0*)?")


class FileError(ValueError):
    """A file is not what its format asks for, or holds what cannot be solved."""

    line, cause = 0, ""


def quoted(text: str) -> str:
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def number_in(word: str) -> float:
    """Return the number, which may be infinite or have Fortran's exponent; NaN if it is none."""
    if "D" in word or "d" in word:
        word = word.translate(FORTRAN)
    try:
        return float(word) if word.isascii() and "_" not in word else math.nan
    except ValueError:
        return math.nan


class Table(NamedTuple):
    """Entries of matrices: each has a row of indices, a value, and the number of its line."""

    indices: Any
    values: Vector
    lines: Places


class Source:
    """The `lines` of a plain or gzipped file."""

    def __init__(self, path: Path) -> None:
        self.path, data = path, bytearray()
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP) else file
            try:
                while chunk := stream.read1(CHUNK):
                    data += chunk
                    if not fits(BYTES_PER_BYTE * len(data)):
                        raise self.error(data.count(b"\n") + 1, "the file is too large for memory")
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                cause = f"the gzip data is truncated or damaged ({error})"
                raise self.error(data.count(b"\n") + 1, cause) from None
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_wide else "utf-8-sig", "backslashreplace")
        # Some DOS programs end a file with Ctrl-Z.
        text = text.rstrip("\x1a").rstrip().replace("\r\n", "\n").replace("\r", "\n")
        self.lines = text.split("\n")
        if not text:
            raise self.error(1, "the file is empty")
        if (place := text.find("\0")) >= 0:
            raise self.error(text.count("\n", 0, place) + 1, "this is not a text file")

    def error(self, line: int, cause: str) -> FileError:
        error = FileError(f"{self.path}, line {line}: {cause}")
        error.line, error.cause = line, cause
        return error

    def truncated(self, missing: str) -> FileError:
        return self.error(len(self.lines), f"the file ends before {missing}; is it truncated?")

    def number(self, word: str, line: int, may_be_infinite: bool = False) -> float:
        value = number_in(word)
        if math.isnan(value) or (math.isinf(value) and not may_be_infinite):
            kind = "number" if may_be_infinite else "finite number"
            raise self.error(line, f"expected a {kind}, found {quoted(word)}")
        return value

    def whole(self, word: str, line: int, what: str, least: float = 0) -> int:
        if not WHOLE_NUMBER.fullmatch(word):
            raise self.error(line, f"expected {what}, found {quoted(word)}")
        if (value := int(word.split(".")[0])) < least:
            raise self.error(line, f"{what} must be at least {least}, but is {value}")
        return value

    def require_room(self, rows: int, line: int) -> None:
        """Refuse so many rows and variables, before any is allocated, if they cannot be solved."""
        if rows > MAX_ENTRIES or not fits(BYTES_PER_ROW * rows):
            raise self.error(
                line,
                f"the sizes come to {rows:,} rows and variables, which is too large for "
                f"{available_bytes() / 2**30:.0f} GiB of memory",
            )

    def table(self, texts: list[str], lines: Iterable[int], width: int) -> Table:
        """Read lines of so many numbers, of which all but the last are indices."""
        numbers = np.fromiter(lines, int, len(texts))
        try:
            cells = np.loadtxt(texts, comments=None, ndmin=2) if texts else np.zeros((0, width))
        except ValueError:
            cells = np.zeros((0, 0))
        if cells.shape != (len(texts), width) or not np.isfinite(cells).all():
            cells = np.array([*map(self._row, texts, numbers, [width] * len(texts))])
        indices = cells[:, :-1]
        table = Table(indices.clip(-1, 2**53).astype(np.int64), cells[:, -1], numbers)
        self.refuse(table, (indices != np.round(indices)).any(axis=1), "an index is not whole")
        return table

    def _row(self, text: str, line: int, width: int) -> list[float]:
        if len(words := text.split()) != width:
            raise self.error(line, f"expected {width} numbers, found {quoted(text.strip())}")
        return [self.number(word, line) for word in words]

    def refuse(self, table: Table, is_bad: Mask, cause: str) -> None:
        if is_bad.any():
            raise self.error(int(table.lines[is_bad.argmax()]), cause)

    def refuse_repeats(self, table: Table, *keys: Places) -> None:
        """Raise if two entries have the same keys. Readers differ on whether those add up."""
        order = np.lexsort(keys)
        is_repeat = np.zeros(order.size, bool)
        is_repeat[order[1:]] = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
        self.refuse(table, is_repeat, "this entry has been given before")

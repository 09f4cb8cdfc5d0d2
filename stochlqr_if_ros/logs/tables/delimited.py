"""A CSV file as people save it: its encoding, its separator, its header and its rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from ...errors import LogError
from ...text import encoding_of
from .cells import date, number
from .reader import TableReader
from .table import Row, Table, trimmed, without_unit

_SEPARATORS = ",;\t| "
_HEAD_LINES = 1000
_JUDGED_LINES = 120
_LONGEST_LINE = 1 << 20


class DelimitedReader(TableReader):
    def open(self, wanted: Sequence[str]) -> "Delimited":
        return Delimited(self.log.files[0], wanted)


class Delimited(Table):
    """A context manager."""

    def __init__(self, path: Path, wanted: Sequence[str] = ()) -> None:
        self._path, self._wanted = path, {without_unit(name) for name in wanted}

    def __enter__(self) -> "Delimited":
        self._file = self._path.open("rb")
        try:
            self._read_head()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _read_head(self) -> None:
        encoding = encoding_of(self._file.read(1 << 16))
        self._file.seek(0)
        self._text = io.TextIOWrapper(self._file, encoding, errors="replace")
        lines = list(islice(self._lines(), _JUDGED_LINES))
        readings = [(self._judge(list(_split(lines, mark))), mark) for mark in _SEPARATORS]
        (score, self._header_row), self._separator = max(readings, key=lambda item: item[0][0])
        if not score:
            raise LogError(
                "it has no row of column names with numbers below it; give a bag, or a CSV file "
                "with a header and at least two columns"
            )
        self._text.seek(0)
        header = next(islice(_split(self._lines(), self._separator), self._header_row, None))
        self.columns = [name.strip().lstrip("\ufeff") for name in trimmed(header)]
        self.head = list(filter(self.fits, islice(self.rows(), _HEAD_LINES)))

    def _lines(self) -> Iterator[str]:
        while line := self._text.readline(_LONGEST_LINE):
            if line := line.replace("\0", "").strip("\n\x1a"):
                yield line + "\n"

    def _judge(self, rows: list[Row]) -> tuple[int, int]:
        """How many numbers lie under the likeliest header, and which row that is."""
        numeric = [sum(number(c) is not None or date(c) is not None for c in row) for row in rows]
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        widths = [len(trimmed(row)) for row in rows]
        best = (0, 0, 0, 0)
        for k, row in enumerate(rows):
            if filled[k] < 2 or 2 * numeric[k] >= filled[k]:
                continue
            below = [j for j in range(k + 1, len(rows)) if widths[j] <= widths[k] <= len(rows[j])]
            if score := sum(numeric[j] for j in below):
                names = {without_unit(cell) for cell in row} - {""}
                best = max(best, (len(names & self._wanted), len(names), score, -k))
        return best[2] + 10**6 * best[0], -best[3]

    @property
    def progress(self) -> float:
        return self._file.tell() / max(self._path.stat().st_size, 1)

    def rows(self) -> Iterator[Row]:
        """The rows below the header, from the top, less blank ones and comments."""
        self._text.seek(0)
        for row in islice(_split(self._lines(), self._separator), self._header_row + 1, None):
            if any(map(str.strip, row)) and not re.match(r"#(?![A-Z/0]+[!?]?$)", row[0]):
                yield row


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.strip().lstrip("# ").replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise LogError(
            f"it is not a table near row {reader.line_num} ({error}); close any open quote"
        ) from None

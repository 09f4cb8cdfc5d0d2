"""What every format of rows and columns gives."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...messages.decoder import text_value
from .cells import grouping_mark, number, numbers

HEAD_ROWS = 1000
BLOCK_ROWS = 32_768
MOST_COLUMNS = 100_000


@dataclass(frozen=True)
class Column:
    """Cells as text, or an array of numbers, dates or durations."""

    data: Any
    blank: Bools | None = None  # Of an array: where there is no value.
    divisor: int = 1  # Of whole numbers that stand for decimals.

    @property
    def is_text(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    def blanks(self) -> Bools:
        if self.is_text:
            return np.array([not cell.strip() for cell in self.data], dtype=bool)
        return np.zeros(len(self.data), dtype=bool) if self.blank is None else self.blank

    def grouping(self) -> str:
        return grouping_mark(list(map(str.strip, self.data))) if self.is_text else ""

    def numbers(self, grouping: str = "") -> Floats:
        """NaN where there is none."""
        if self.is_text:
            return numbers(self.data, grouping)
        if self.data.dtype.kind in "mM":
            return np.full(len(self.data), np.nan)
        with np.errstate(all="ignore"):
            values: Floats = np.asarray(self.data, dtype=float)
        values = values if self.divisor == 1 else values / self.divisor
        return values if self.blank is None else np.where(self.blank, np.nan, values)

    def labels(self, grouping: str = "") -> Floats:
        """The numbers, and for any other text a number that changes when it does."""
        values = self.numbers(grouping)
        if self.is_text:
            codes = {
                cell: text_value(cell.strip()) for cell in set(self.data) if number(cell) is None
            }
            for k in np.flatnonzero(np.isnan(values)).tolist():
                values[k] = codes.get(self.data[k], np.nan)
        return values

    def rows(self, chosen: slice) -> "Column":
        blank = None if self.blank is None else self.blank[chosen]
        return Column(self.data[chosen], blank, self.divisor)


@dataclass(frozen=True)
class Block:
    """Some rows of the columns that were asked for, by their places."""

    count: int
    columns: dict[int, Column]
    after_loss: Sequence[int] = ()  # Rows before which others were lost; `count` for the end.
    dropped: Mapping[str, int] = field(default_factory=dict)


class Table(ABC):
    """A log is one table, or one for each topic."""

    name = ""  # Of its topic. A signal is then written as name.column.
    columns: list[str]
    time_unit = ""  # Set if the format fixes the time as the first column, in this unit.
    is_numbered = False  # It has no names of its own.
    has_no_time = False  # By its nature, so that rows a period apart are no assumption.
    hint = ""  # What may explain a missing column.
    progress = 0.0  # Of `blocks`, from 0 to 1.

    @abstractmethod
    def head(self, place: int) -> Column:
        """The first HEAD_ROWS of a column, for judging it."""

    @abstractmethod
    def blocks(self, places: Collection[int], times: Collection[int] = ()) -> Iterator[Block]:
        """From the top. The columns in `times` must keep every digit. `places` may shrink
        meanwhile."""

    def signal(self, place: int) -> str:
        return f"{self.name}.{self.columns[place]}" if self.name else self.columns[place]


class ArrayTable(Table):
    """One that is in memory, with columns of equal length."""

    def __init__(self, columns: Mapping[str, Column], name: str = "", time_unit: str = "") -> None:
        self.name, self.time_unit, self.columns = name, time_unit, list(columns)
        self._data = list(columns.values())
        self.after_loss: Ints = np.empty(0, dtype=int)
        self.dropped: Counter[str] = Counter()

    def head(self, place: int) -> Column:
        return self._data[place].rows(slice(HEAD_ROWS))

    def blocks(self, places: Collection[int], times: Collection[int] = ()) -> Iterator[Block]:
        total = len(self._data[0].data)
        for first in range(0, total, BLOCK_ROWS):
            rows = slice(first, min(first + BLOCK_ROWS, total))
            lost = self.after_loss[(first <= self.after_loss) & (self.after_loss < rows.stop)]
            self.progress = rows.stop / total
            chosen = {k: self._data[k].rows(rows) for k in places}
            yield Block(
                rows.stop - first, chosen, (lost - first).tolist(), {} if first else self.dropped
            )

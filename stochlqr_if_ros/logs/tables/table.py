"""What every format of rows and columns gives, and how a signal finds its column."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import count

from ...errors import SignalError, listed, nearest

_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]\d][^\[\]]*\])$")

Row = list[str]


def simplified(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip("#%\ufeff\u200b'\" \t\u00a0").casefold())


def without_unit(name: str) -> str:
    return simplified(_UNIT.sub("", name.strip()))


class Table(ABC):
    columns: list[str]
    head: list[Row]  # The first well-formed rows, for judging columns.

    @property
    @abstractmethod
    def progress(self) -> float:
        """Of `rows`, from 0 to 1."""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The rows below the header, from the top."""

    def fits(self, row: Row) -> bool:
        """Whether the row's cells can be matched with the columns."""
        return len(trimmed(row)) <= len(self.columns) <= len(row)

    def array_length(self, name: str) -> int:
        """How many columns are called name[0], name[1] and so on."""
        self.find(f"{name}[0]")
        return next(k for k in count() if f"{name}[{k}]" not in self.columns)

    def find(self, name: str) -> int:
        """The column's position. Case, spaces and a unit in brackets matter only in a tie."""
        for form in (str.strip, simplified, without_unit):
            found = [k for k, column in enumerate(self.columns) if form(column) == form(name)]
            if len(found) > 1:
                places = listed(k + 1 for k in found)
                raise SignalError(f"columns {places} are all called {name}; rename all but one")
            if found:
                return found[0]
        raise SignalError(f"there is no column {name}; {nearest(name, self.columns)}")


def trimmed(row: Row) -> Row:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]

"""Which column of a table is its time, and in what unit."""

import re

import numpy as np

from ... import findings
from ...errors import SignalError, nearest
from ...findings import Finding
from ...messages.stamps import UNITS, epoch_unit
from ...settings import Settings, nanoseconds
from .cells import date, grouping_mark, number, time_of
from .table import Row, Table, simplified

_UNIT_WORDS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uµμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}
_ANY_UNIT = "|".join(_UNIT_WORDS.values())
_NAMES = (
    r"(field\.)?header[._]stamp",
    r"_*(t|time|time_?stamp|stamp|date_?time)",
    r"(.*[._/])?(time|time_?stamp|stamp|elapsed|epoch|ts|date)",
    "",
)


class TableTime:
    """Reads a row's time. `note` says what had to be assumed."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self._period, self._count = nanoseconds(settings.period), -1
        self.note: Finding | None = None
        self.unit, self.columns = "s", _find_columns(table, settings)
        self._grouping = ""
        if not self.columns:
            if not settings.period:
                raise SignalError(
                    "no column is clearly the time; set time.field, or set period if the rows are "
                    f"evenly spaced; {nearest('time', table.columns)}"
                )
            self.note = findings.NO_TIME_COLUMN(period=settings.period)
        elif len(self.columns) == 1:
            cells = [row[self.columns[0]].strip() for row in table.head]
            self._grouping = grouping_mark(cells)
            self.unit = self._find_unit(table, cells, settings)
        times = [time for row in table.head if (time := self(row)) is not None]
        steps = np.diff(np.array(times, dtype=float))
        self.usual_step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        self._count = -1

    def __call__(self, row: Row) -> int | None:
        if not self.columns:
            self._count += 1
            return self._count * self._period
        time = time_of(row[self.columns[0]], UNITS[self.unit], self._grouping)
        if len(self.columns) == 1 or time is None:
            return time
        rest = time_of(row[self.columns[1]], 1, "")
        return None if rest is None or abs(rest) > 10**9 else time + rest

    def _find_unit(self, table: Table, cells: list[str], settings: Settings) -> str:
        if settings.time_unit != "auto":
            return settings.time_unit
        name = table.columns[self.columns[0]]
        for text in (name, *(cell for cell in cells[:1] if number(cell) is None)):  # Or a unit row.
            for unit, words in _UNIT_WORDS.items():
                if re.search(rf"(^|[_(\[/.])({words})[)\]]?$", simplified(text)):
                    return unit
        values = np.array([number(cell, self._grouping) for cell in cells], dtype=float)
        values = values[np.abs(values) < 1e30]
        steps = np.abs(np.diff(values))
        if not steps.any():
            return "s"
        step = float(np.median(steps[steps > 0]))
        dated = epoch_unit(float(np.median(values)))
        if dated and step * UNITS[dated] <= 60e9:
            return dated
        if step < 1:
            return "s"
        finer = (unit for unit in ("ms", "us") if step * UNITS[unit] < 1e9)
        unit = "s" if step <= settings.split_gap else next(finer, "ns")
        self.note = findings.GUESSED_TIME_UNIT(column=name, step=step, unit=unit)
        return unit


def _find_columns(table: Table, settings: Settings) -> list[int]:
    """One column; or seconds and nanoseconds; or none."""
    names, rows = [simplified(name) for name in table.columns], table.head

    def with_partner(k: int) -> list[int]:
        stem = re.fullmatch(r"(.*?)secs?", names[k])
        endings = ("nanosec", "nsec", "nsecs", "nanosecs")
        partners = [j for j, n in enumerate(names) if stem and n in [stem[1] + e for e in endings]]
        return [k, *partners[:1]]

    def is_time(k: int) -> bool:
        return any(time_of(row[k], 1, "") is not None or number(row[k]) for row in rows[:50])

    if settings.time_field:
        return with_partner(table.find(settings.time_field))
    for pattern in _NAMES:
        unit = rf"([._/]*[(\[]?({_ANY_UNIT})[)\]]?)" + "?" * bool(pattern)
        for k, name in enumerate(names):
            if re.fullmatch(pattern + unit, name) and is_time(k):
                return with_partner(k)
    return [k for k in range(len(names)) if rows and date(rows[-1][k]) is not None][:1]

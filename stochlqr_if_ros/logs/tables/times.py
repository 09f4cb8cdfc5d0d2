"""Which column of a table is its time, judged by its values and its name, and in what unit."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from ... import findings
from ...core.arrays import Bools, Ints
from ...errors import SignalError, nearest
from ...findings import Finding
from ...messages.stamps import UNITS, epoch_unit
from ...settings import Settings, nanoseconds
from .cells import LATEST, date, number, time_of
from .names import Finder, simplified
from .table import Block, Column, Table

_UNIT_WORDS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[uµμ]s|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
}
_ANY_UNIT = rf"([._/]*[(\[]?({'|'.join(_UNIT_WORDS.values())})[)\]]?)"
# The likeliest first.
_NAMES = [
    re.compile(r"(field\.)?header[._]stamp" + _ANY_UNIT + "?"),
    re.compile(r"_*(t|time|time_?stamp|stamp|date_?time|tout|timeus)" + _ANY_UNIT + "?"),
    re.compile(r"(.*[._/])?(time|time_?stamp|stamp|elapsed|epoch|ts|date)" + _ANY_UNIT + "?"),
    re.compile(_ANY_UNIT),
]
_HEADER, _USUAL, _WEAK = 0, 1, len(_NAMES)
_MOST_BACKWARD = 0.2  # Of a clock's changes.
_EXACT_BELOW = 1e14  # Nanoseconds that a double holds with room to spare.


def name_rank(name: str) -> int | None:
    if name.strip() == "T":  # As often a temperature.
        return _WEAK
    plain = simplified(name[-100:])
    return next((rank for rank, pattern in enumerate(_NAMES) if pattern.fullmatch(plain)), None)


def nanoseconds_in(column: Column, unit: int, grouping: str = "") -> tuple[Ints, Bools]:
    """The times, and which cells hold one."""
    data = column.data
    if not column.is_text and data.dtype.kind in "mM":
        return data.astype(f"{data.dtype.kind}8[ns]").view(np.int64), ~np.isnat(
            data
        ) & ~column.blanks()
    values = column.numbers(grouping)
    good: Bools = np.abs(values) < LATEST / unit
    values = np.where(good, values, 0.0)
    if column.is_text:
        times = np.rint(values * unit).astype(np.int64)
        for k in np.flatnonzero(~good | (np.abs(times) > _EXACT_BELOW)).tolist():
            time = time_of(data[k], unit, grouping)
            times[k], good[k] = time or 0, time is not None
        return times, good
    if data.dtype.kind != "f":
        whole, rest = np.divmod(np.where(good, data, 0).astype(np.int64), column.divisor)
        return whole * unit + (rest * unit + column.divisor // 2) // column.divisor, good
    blur = float(np.finfo(data.dtype).eps) * unit
    if np.abs(values).max(initial=0) * blur < 0.1:
        return np.rint(values * unit).astype(np.int64), good
    # Digits past a float's precision are noise, so it is read as the decimal that it stands for.
    spacing = np.spacing(np.abs(values).astype(data.dtype)).astype(float) * unit
    grain = 10 ** np.ceil(np.log10(spacing.clip(1, 1e18))).astype(np.int64)
    fraction, whole = np.modf(values)
    times = whole.astype(np.int64) * unit + np.rint(fraction * unit).astype(np.int64)
    return (times + grain // 2) // grain * grain, good


class Clock:
    """One column; or seconds and nanoseconds; or none, for rows that are a period apart."""

    def __init__(self, table: Table, columns: list[int], settings: Settings) -> None:
        self.columns, self._period, self._rows = columns, nanoseconds(settings.period), 0
        self.name = "+".join(table.columns[k] for k in columns)
        self.notes: list[Finding] = []  # What had to be assumed.
        self.unit, self._grouping = "s", ""
        self.usual_step, self.advances = float(self._period), True
        if not columns:
            return
        head = {k: table.head(k) for k in columns}
        if len(columns) == 1:
            self._grouping = head[columns[0]].grouping()
            self.unit = self._find_unit(table, head[columns[0]], settings)
        times, good = self.read(Block(len(head[columns[0]].data), head))
        steps = np.diff(times[good].astype(float) if good.any() else [0.0])
        ahead, self.is_readable = steps[steps > 0], bool(good.any())
        self.usual_step = float(np.median(ahead)) if len(ahead) else 0.0
        self.advances = (steps < 0).sum() <= _MOST_BACKWARD * len(ahead) > 0
        self.is_steady = self.advances and np.mean(np.abs(steps / self.usual_step - 1) < 0.5) > 0.9

    def read(self, block: Block) -> tuple[Ints, Bools]:
        if not self.columns:
            rows = np.arange(block.count)
            rows += self._rows + np.searchsorted(block.after_loss, rows, "right")
            self._rows += block.count + len(block.after_loss)
            return rows * self._period, np.ones(block.count, dtype=bool)
        times, good = nanoseconds_in(
            block.columns[self.columns[0]], UNITS[self.unit], self._grouping
        )
        for k in self.columns[1:]:
            rest, readable = nanoseconds_in(block.columns[k], 1)
            times, good = times + rest, good & readable & (np.abs(rest) <= 10**9)
        return times, good

    def _find_unit(self, table: Table, head: Column, settings: Settings) -> str:
        if table.time_unit or settings.time_unit != "auto":
            return table.time_unit or settings.time_unit
        first = [cell for cell in head.data[:1] if number(cell) is None] if head.is_text else []
        for text in (self.name.replace("TimeUS", "time_us"), *first):  # Or a row of units.
            for unit, words in _UNIT_WORDS.items():
                if re.search(rf"(^|[_(\[/.])({words})[)\]]?$", simplified(text[-100:])):
                    return unit
        values = head.numbers(self._grouping)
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
        self.notes.append(findings.GUESSED_TIME_UNIT(column=self.name, step=step, unit=unit))
        return unit


def clock_of(table: Table, settings: Settings, signals: Collection[int] = ()) -> Clock:
    """The columns in `signals` are wanted for something else."""
    if table.has_no_time and settings.period:
        return Clock(table, [], settings)
    finder = Finder([table])
    if settings.time_field and (not table.name or finder.has(settings.time_field)):
        return Clock(table, _with_partner(table, finder.find(settings.time_field)[1]), settings)
    if table.time_unit:
        return Clock(table, [0], settings)
    ranked = sorted(_candidates(table, settings, signals))
    clocks = [(rank, Clock(table, columns, settings)) for rank, columns in ranked[:50]]
    if running := [(rank, clock) for rank, clock in clocks if clock.advances]:
        rank, chosen = running[0]
        rivals = [c for other, c in running[1:] if _USUAL < rank == other and _disagree(chosen, c)]
        if rivals or (rank == _WEAK and not _holds_dates(table.head(chosen.columns[0]))):
            others = f", rather than {rivals[0].name}" if rivals else ""
            chosen.notes.append(findings.GUESSED_TIME_COLUMN(column=chosen.name, others=others))
        return chosen
    for rank, clock in clocks:  # A log that is very short, or in no order.
        if rank <= _USUAL and clock.is_readable:
            return clock
    if table.is_numbered and (guessed := _unnamed_clock(table, settings, signals)):
        guessed.notes.append(findings.GUESSED_TIME_COLUMN(column=guessed.name, others=""))
        return guessed
    if not settings.period:
        doubt = "".join(
            f" ({c.name} starts {first_cell(table, c)}, and does not advance)"
            for _, c in clocks[:1]
        )
        raise SignalError(
            f"no column is clearly the time{doubt}; set time.field, or set period if the rows are "
            f"evenly spaced; {nearest('time', table.columns[:5000])}"
        )
    (clock := Clock(table, [], settings)).notes.append(
        findings.NO_TIME_COLUMN(period=settings.period)
    )
    return clock


def first_cell(table: Table, clock: Clock) -> str:
    return repr(str(next(iter(table.head(clock.columns[0]).data), ""))[:40])


def _disagree(one: Clock, other: Clock) -> bool:
    return not 0.95 < one.usual_step / other.usual_step < 1.05


def _holds_dates(head: Column) -> bool:
    if head.is_text:
        return bool(head.data) and date(head.data[-1]) is not None
    return head.data.dtype.kind in "mM"


def _candidates(
    table: Table, settings: Settings, signals: Collection[int]
) -> Iterator[tuple[int, list[int]]]:
    partners = set()
    for k, name in enumerate(table.columns):
        if k in signals or k in partners:
            continue
        if (rank := name_rank(name)) is None:
            yield from [(_WEAK, [k])] * _holds_dates(table.head(k))
            continue
        partners.update(columns := _with_partner(table, k))
        rank = min(rank, _USUAL) if len(columns) > 1 else rank
        yield _WEAK - 1 if rank == _HEADER and settings.clock == "receive" else rank, columns


def _with_partner(table: Table, k: int) -> list[int]:
    if not (stem := re.fullmatch(r"(.*?)secs?", simplified(table.columns[k]))):
        return [k]
    wanted = [stem[1] + ending for ending in ("nanosec", "nsec", "nsecs", "nanosecs")]
    return [k, *[j for j, name in enumerate(table.columns) if simplified(name) in wanted][:1]]


def _unnamed_clock(table: Table, settings: Settings, signals: Collection[int]) -> Clock | None:
    """The first column, or the first two as `ros2 topic echo --csv` writes a stamp."""
    seconds = table.head(0).numbers()
    is_stamp = (
        len(table.columns) > 2 and (np.diff(seconds) == 0).mean() > 0.4
        if len(seconds) > 1
        else False
    )
    clock = Clock(table, [0, 1] if is_stamp else [0], settings)
    counts_rows = clock.usual_step == 1e9 and settings.period
    return clock if clock.is_steady and not counts_rows and 0 not in signals else None

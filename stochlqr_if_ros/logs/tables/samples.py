"""From a table's rows to samples of its sources."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ... import findings
from ...core.arrays import Floats, Ints
from ...errors import SignalError, listed
from ...messages.decoder import text_value
from ...settings import Settings
from ...timeline.sources import Role, Samples, Source, group_signals, takes_text
from ...timeline.tally import Tally
from .cells import grouping_mark, number, numbers
from .table import Row, Table
from .times import TableTime

_CELLS_AT_ONCE = 200_000
_SPARSE_SHARE = 0.25
_DAY = 86_400 * 10**9


class TableSamples:
    """An empty cell is NaN, except in a column that is often empty: there it is no sample."""

    def __init__(self, table: Table, settings: Settings, tally: Tally) -> None:
        self._table, self._tally, self._settings = table, tally, settings
        wanted = (*settings.names, *settings.markers)
        self._places = {signal: table.find(signal) for signal in wanted}
        self._time = TableTime(table, settings)
        cells = {name: [row[k].strip() for row in table.head] for name, k in self._places.items()}
        self._grouping = {name: grouping_mark(column) for name, column in cells.items()}
        self._sparse = {n for n, c in cells.items() if c.count("") > _SPARSE_SHARE * len(c)}
        first = settings.states[0]
        self.sources = group_signals(settings, lambda s: (s if s in self._sparse else first, None))
        self._never_finite = set(self._places)
        self._last_time: int | None = None
        self._skipped, self._received = False, 0
        if self._time.note:
            tally.notes["time"] = self._time.note
        if self._sparse:
            tally.notes["sparse"] = findings.SPARSE_COLUMN(columns=listed(sorted(self._sparse)))

    def batches(self) -> Iterator[list[tuple[Source, Samples]]]:
        rows = self._table.rows()
        while batch := list(islice(rows, _CELLS_AT_ONCE // len(self._table.columns) + 1)):
            previous = self._last_time
            usable, times = self._timed(batch)
            if times:
                stamps = np.array(times, dtype=np.int64)
                # Rows have no time of arrival, so one is made that never goes back.
                steps = np.diff(stamps, prepend=times[0] if previous is None else previous)
                received = self._received + np.cumsum(np.where(steps < 0, 1, steps.clip(0, _DAY)))
                self._received = int(received[-1])
                yield [(s, self._samples(s, usable, received, stamps)) for s in self.sources]
        if self._last_time is None:
            raise SignalError("no row has a readable time; set time.field and time.unit")
        if self._never_finite:
            empty = listed(sorted(self._never_finite))
            raise SignalError(f"{empty}: no row holds a finite number; pick other columns")

    def _timed(self, rows: list[Row]) -> tuple[list[Row], list[int]]:
        usable, times, last = [], [], self._last_time
        for row in rows:
            time = self._time(row) if self._table.fits(row) else None
            if time is None:
                self._tally.drop("unreadable row")
                self._skipped = True
                continue
            if self._skipped and last is not None and time - last > 1.5 * self._time.usual_step:
                usable.append(["nan"] * len(self._table.columns))  # So no step spans the hole.
                times.append((time + last) // 2)
            usable.append(row)
            times.append(time)
            self._skipped, last = False, time
        self._last_time = last
        return usable, times

    def _samples(self, source: Source, rows: list[Row], received: Ints, stamps: Ints) -> Samples:
        if source.signals[0] in self._sparse:
            place = self._places[source.signals[0]]
            filled = [k for k, row in enumerate(rows) if row[place].strip()]
            rows, received, stamps = [rows[k] for k in filled], received[filled], stamps[filled]
        values = np.empty((len(rows), len(source.signals)))
        for k, signal in enumerate(source.signals):
            place = self._places[signal]
            values[:, k] = self._column(signal, source.role, [row[place] for row in rows])
            if np.isfinite(values[:, k]).any():
                self._never_finite.discard(signal)
        return Samples(received, stamps if source is self.sources[0] else None, values)

    def _column(self, signal: str, role: Role, cells: Sequence[str]) -> Floats:
        values = numbers(cells, self._grouping[signal])
        if takes_text(signal, role, self._settings):
            for k in np.flatnonzero(np.isnan(values)).tolist():
                if number(cells[k]) is None:
                    values[k] = text_value(cells[k].strip())
        return values

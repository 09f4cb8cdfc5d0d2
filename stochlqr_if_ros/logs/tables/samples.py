"""From a table's rows to samples of its sources."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...errors import SignalError, listed
from ...settings import Settings
from ...timeline.sources import Readings, Source, takes_text
from ...timeline.tally import Tally
from .quaternions import TableQuaternions
from .table import HEAD_ROWS, Block, Table
from .times import clock_of, first_cell

_SPARSE_SHARE = 0.25
_HOLE = 1.5  # Usual steps.
_DAY = 86_400 * 10**9

Batch = dict[Source, Readings]


class SparserThanItSeemedError(Exception):
    """The table must be read again, now that more of its columns are known to be sparse."""


class TableSamples:
    """An empty cell is NaN, except in a sparse column, where it is no sample.

    Columns are sparse where each row holds one topic's message. `sparse` is added to.
    """

    def __init__(
        self,
        table: Table,
        places: Mapping[str, int],
        settings: Settings,
        tally: Tally,
        sparse: set[str],
    ) -> None:
        self.table, self._places, self._tally, self._settings = table, places, tally, settings
        self._sparse = sparse
        self._clock = clock_of(table, settings, [places[s] for s in settings.names if s in places])
        self._grouping = {signal: table.head(k).grouping() for signal, k in places.items()}
        self._quaternions = TableQuaternions(table, places, settings)
        self._signs: dict[int, Floats] = {}  # By column, for the block in hand.
        self._never_finite = set(places)
        self._last: int | None = None  # The time of the last row.
        self._lost, self._received = False, 0
        tally.notes.update((note.code, note) for note in self._clock.notes)

    def batches(self, sources: Sequence[Source], lead: Source) -> Iterator[tuple[int, Batch]]:
        """Each with the time of arrival that it reaches."""
        times = self._clock.columns
        wanted = {*self._places.values(), *self._quaternions.columns, *times}
        for block in self.table.blocks(wanted, times):
            self._tally.dropped.update(block.dropped)
            rows, stamps = self._timed(block)
            if not len(stamps):
                continue
            self._check_sparsity(block, rows, stamps)
            self._signs = self._quaternions.signs(block)
            # Rows have no time of arrival, so one is made that never goes back.
            steps = np.diff(stamps, prepend=stamps[0] if self._last is None else self._last)
            start = int(stamps[0]) if self._last is None else self._received
            received = start + np.cumsum(np.where(steps < 0, 1, np.minimum(steps, _DAY)))
            self._last, self._received = int(stamps[-1]), int(received[-1])
            timing = {s: (received, stamps if s is lead else None) for s in sources}
            yield self._received, {s: self._samples(s, block, rows, *timing[s]) for s in sources}
        if self._last is None:
            cell = f", as in {first_cell(self.table, self._clock)}" if times else ""
            raise SignalError(
                f"no row has a readable time{cell}; give seconds or ISO dates, or set time.field"
            )
        if self._never_finite:
            empty = listed(sorted(self._never_finite))
            raise SignalError(f"{empty}: no row holds a finite number; pick other columns")

    def _timed(self, block: Block) -> tuple[Ints | slice, Ints]:
        """The rows that have a time. A hole that lost rows leave gets a row of NaN, numbered as the
        one past the end, so that no step spans it."""
        times, good = self._clock.read(block)
        if good.all() and not block.after_loss and not self._lost:
            return slice(block.count), times
        self._tally.drop("unreadable row", int((~good).sum()))
        rows = np.flatnonzero(good)
        lost = np.r_[np.flatnonzero(~good), block.after_loss, [0] * self._lost]
        after = np.unique(np.searchsorted(rows, lost))
        self._lost, after, times = len(rows) in after, after[after < len(rows)], times[rows]
        before = np.append(times[:1] if self._last is None else self._last, times)[after]
        wide = times[after] - before > _HOLE * self._clock.usual_step
        middles = before[wide] + (times[after][wide] - before[wide]) // 2
        return np.insert(rows, after[wide], block.count), np.insert(times, after[wide], middles)

    def _check_sparsity(self, block: Block, rows: Ints | slice, stamps: Ints) -> None:
        found = {
            signal
            for signal, k in self._places.items()
            if signal not in self._sparse
            and (blank := block.columns[k].blanks()).any()
            and _is_sparse(np.append(blank, False)[rows], stamps, self._last is None)
        }
        if found:
            self._sparse |= found
            raise SparserThanItSeemedError

    def _samples(
        self, source: Source, block: Block, rows: Ints | slice, received: Ints, stamps: Ints | None
    ) -> Readings:
        values = np.full((len(source.signals), block.count + 1), np.nan)
        for own, signal in zip(values, source.signals, strict=True):
            column = block.columns[self._places[signal]]
            read = (
                column.labels if takes_text(signal, source.role, self._settings) else column.numbers
            )
            own[:-1] = read(self._grouping[signal])
            if self._places[signal] in self._signs:
                own[:-1] *= self._signs[self._places[signal]]
            if signal in self._never_finite and np.isfinite(own).any():
                self._never_finite.discard(signal)
        filled = ~np.append(column.blanks(), False)[rows] if signal in self._sparse else slice(None)
        stamps = None if stamps is None else stamps[filled]
        return Readings(received[filled], stamps, np.ascontiguousarray(values.T[rows][filled]))


def _is_sparse(blank: Bools, stamps: Ints, is_start: bool) -> bool:
    """Whether most rows without a value are extra ones, which leave no hole among those with
    one."""
    if is_start and blank[:HEAD_ROWS].mean() > _SPARSE_SHARE:
        return True
    filled = np.flatnonzero(~blank)
    steps, spans_blank = np.diff(stamps[filled]), np.diff(filled) > 1
    if not spans_blank.any():
        return False
    return bool((steps[spans_blank] <= _HOLE * np.median(steps)).mean() > 0.5)

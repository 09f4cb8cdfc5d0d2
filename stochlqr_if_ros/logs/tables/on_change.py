"""States that are logged only when they change. Such a value holds; it is not interpolated."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...timeline.clock import joined, rows_from
from ...timeline.sources import Readings

_HOLE = 1.5  # Cycles of the logger.
_TELLING = 5  # Repeats that chance would give. None come in under 1% of such logs.
_FEW_REPEATS = 0.05  # Of those. A logger may write every value again when it reconnects.
_NEGLIGIBLE = 0.01  # Of the usual change.
_REMEMBERED = 2000  # Samples by which the next ones are judged.
# Past either of these, the longest holes are left: they are rest, and would only fill the memory.
_MOST_HELD = 4_000_000  # Values added at once.
_MOST_COPIES = 200  # Samples added for each that was logged.


def lacks_repeats(values: Floats) -> bool:
    """Whether the rows are so coarse that some would equal the one before, and yet none do.

    Even in a random order, rows that recur would sometimes be neighbours. And a sensor that often
    moves by one count either way, or by two, would also stand still about half as often.
    """
    values = values[np.isfinite(values).all(axis=1)]
    changes = np.abs(np.diff(values, axis=0)).max(axis=1, initial=0)
    if not changes.any():
        return False
    copies = np.unique(values, axis=0, return_counts=True)[1]
    counts = np.minimum(changes, 3 * (least := changes[changes > 0].min())) / least
    expected = max(
        float(copies @ (copies - 1)) / len(values),
        min(int((np.abs(counts - size) < 0.01).sum()) for size in (1, 2)) / 2,
    )
    return expected >= _TELLING and (changes == 0).sum() <= _FEW_REPEATS * expected


class Holder:
    """Adds the samples that the logger left out, to a source's readings as they come.

    `is_known` if the format says that it logs so, and `cycles` if it says when it looked.
    """

    def __init__(self, gap: int, is_known: bool, cycles: Ints | None) -> None:
        self._gap, self._is_known, self._cycles = gap, is_known, cycles
        self._recent: Readings | None = None
        self.added = 0

    def filled(self, new: Readings) -> Readings:
        seen = len(self._recent.received) if self._recent else 0
        both = joined(self._recent, new)
        self._recent = rows_from(both, max(len(both.received) - _REMEMBERED, 0))
        return rows_from(self._fill(both, max(seen - 1, 0)), seen)

    def until(self, end: int) -> Readings | None:
        """The last value, up to the end of the log."""
        recent = self._recent
        if recent is None or not len(recent.received) or end <= recent.received[-1]:
            return None
        seen, rest = len(recent.received), end - recent.received[-1]
        stamps = None if recent.stamps is None else recent.stamps[-1:] + rest
        both = joined(recent, Readings(np.array([end]), stamps, recent.values[-1:]))
        filled = self._fill(both, seen - 1, has_end=True)
        return rows_from(filled, seen) if len(filled.received) > seen + 1 else None

    def _fill(self, samples: Readings, first: int, has_end: bool = False) -> Readings:
        """Fills the holes from row `first` on. With `has_end`, the last row was not logged."""
        times, spans = samples.received, np.diff(samples.received)
        if not (spans > 0).any():
            return samples
        missing = self._missing(times)
        if not missing[first:].any():
            return samples
        logged = samples.values[: len(times) - has_end]
        missing *= self._are_held(logged, missing > 0, spans)
        missing *= np.isfinite(samples.values[1:]).all(axis=1)  # Rows were lost before a NaN.
        if samples.stamps is not None:
            missing *= np.diff(samples.stamps) == spans  # The clock did not jump.
        missing[:first] = 0
        order = np.argsort(missing)
        room = min(_MOST_HELD // samples.values.shape[1], _MOST_COPIES * len(times))
        missing[order[np.cumsum(np.minimum(missing[order], room + 1)) > room]] = 0
        self.added += int(missing.sum())
        copies = np.append(missing + 1, 1)
        rows = np.repeat(np.arange(len(times)), copies)
        turn = np.arange(len(rows)) - (np.cumsum(copies) - copies)[rows]
        if self._cycles is None:
            later = np.rint(turn * (np.append(spans, 0) / copies)[rows]).astype(np.int64)
        else:
            places = self._cycles.searchsorted(times, "right")[rows] + turn - 1
            later = np.where(turn, self._cycles.take(places, mode="clip") - times[rows], 0)
        stamps = None if samples.stamps is None else samples.stamps[rows] + later
        return Readings(times[rows] + later, stamps, samples.values[rows])

    def _missing(self, times: Ints) -> Ints:
        """How many of the logger's cycles passed between each sample and the next."""
        if self._cycles is not None:
            passed = self._cycles.searchsorted(times[:-1], "right")
            return np.asarray(np.maximum(self._cycles.searchsorted(times[1:]) - passed, 0))
        spans = np.diff(times)
        shortest = np.quantile(spans[spans > 0], 0.1)  # Not the least, which jitter decides.
        cycle = np.median(spans[(spans > 0) & (spans <= _HOLE * shortest)])
        return np.asarray(np.maximum(np.rint(spans / cycle).astype(np.int64) - 1, 0))

    def _are_held(self, values: Floats, is_hole: Bools, spans: Ints) -> Bools:
        """Whether the value stood through each interval, as against not being logged at all."""
        values = np.where(np.abs(values) < 1e100, values, np.nan)
        changes = np.abs(np.diff(values, axis=0)).max(axis=1)
        starts = values[: len(spans)]
        is_finite = np.isfinite(starts).all(axis=1)
        is_hole = is_hole & is_finite
        # Dropouts come at any value. Rest comes at zero, or again and again at one stop.
        at_stop = np.zeros(len(spans), dtype=bool)
        if is_hole.any():
            _, kind, copies = np.unique(
                starts[is_hole], axis=0, return_inverse=True, return_counts=True
            )
            at_stop[is_hole] = (copies[kind.ravel()] > 1) | ~starts[is_hole].any(axis=1)
        if not (self._is_known or lacks_repeats(values)):
            at_stop[0] = False  # A first value is often a default.
            return at_stop & bool((changes != 0).all())
        # Over a long silence, logging may have been switched off while the robot was moving.
        moves = changes[changes > 0] if (changes > 0).any() else np.zeros(1)
        slight = max(1.5 * moves.min(), _NEGLIGIBLE * float(np.median(moves)))
        has_settled = np.append(0, changes)[: len(spans)] <= slight
        return np.asarray(is_finite & ((spans <= self._gap) | at_stop | has_settled))

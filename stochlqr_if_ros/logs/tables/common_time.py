"""One time for the tables of a log, each of which has stamps of its own.

Rows have no time of arrival by which a wrong stamp could be mended. So a stamp that is out of line
costs its sample, and never moves another. Where the clocks of several tables start again together,
each stretch is laid after the one before.
"""

from array import array
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.arrays import Bools, Ints
from .cells import LATEST

_BURST = 5  # Samples. A clock that is back in line within so many did not start again.
_SAME_RESTART = 0.5  # The least overlap of the times that two clocks go back over.
_MOST_COMPARED = 20  # Restarts of one table that may pass before it shares one again.


@dataclass(frozen=True)
class Placing:
    """Of one table. Rows are counted among those that have a stamp."""

    wild: Ints  # The rows to leave out.
    firsts: Ints  # The row at which each stretch starts.
    shifts: Ints  # What each stretch adds to its stamps.
    end: int  # Of the whole log, in the common time.
    lone_restart: int | None  # A stamp from which this clock or the lead's went back, but not both.

    def shifts_of(self, rows: Ints) -> Ints:
        return self.shifts[self.firsts.searchsorted(rows, "right") - 1]


def placings(stamps: Sequence[Ints], pause: int) -> list[Placing]:
    """One for the stamps of each table, the lead's first. Stretches lie `pause` apart."""
    falls = [_restarts(own) for own in stamps]
    partners = [
        _partners(stamps[0], falls[0], own, rows) for own, rows in zip(stamps, falls, strict=True)
    ]
    shared = sorted({row for found in partners[1:] for row in found})
    return _laid_out(stamps, falls, partners, shared, pause) or _laid_out(
        stamps, falls, partners, [], pause
    )


def _laid_out(
    stamps: Sequence[Ints],
    falls: Sequence[list[int]],
    partners: Sequence[dict[int, int]],
    shared: Sequence[int],
    pause: int,
) -> list[Placing]:
    """Nothing if the stretches would not fit in the range of times."""
    edges, kept = [], []
    for own, found in zip(stamps, partners, strict=True):
        rows = [len(own)]
        for restart in reversed(shared):  # A table without this one has no rows in its stretch.
            rows.append(found.get(restart, rows[-1]))
        edges.append([0, *reversed(rows)])
        kept.append(np.concatenate([in_line(own[a:b]) for a, b in pairwise(edges[-1])]))
    shifts: list[int] = []
    end = 0
    for k in range(len(shared) + 1):
        parts = [
            own[rows[k] : rows[k + 1]][good[rows[k] : rows[k + 1]]]
            for own, rows, good in zip(stamps, edges, kept, strict=True)
        ]
        ends = [int(part[place]) for part in parts if len(part) for place in (0, -1)] or [0]
        shifts.append(end + pause - min(ends) if shifts else 0)
        end = max(ends) + shifts[-1]
    if shared and end > LATEST:
        return []
    found_placings = []
    for own, rows, good, fallen, found in zip(stamps, edges, kept, falls, partners, strict=True):
        lone = [int(own[row - 1]) for row in sorted(set(fallen) - set(rows))]
        lone += [int(stamps[0][row - 1]) for row in shared if row not in found]
        since = lone[0] if lone else None
        firsts = np.array(rows[:-1])
        found_placings.append(Placing(np.flatnonzero(~good), firsts, np.array(shifts), end, since))
    return found_placings


def _restarts(stamps: Ints) -> list[int]:
    """The rows at which the clock goes back, and stays back."""
    rows = np.flatnonzero(np.diff(stamps) < 0) + 1
    before, after = (stamps.take(rows + k, mode="clip") for k in (-1 - _BURST, _BURST))
    return [int(row) for row in rows[after < before]]


def _partners(lead: Ints, restarts: list[int], own: Ints, falls: list[int]) -> dict[int, int]:
    """For each restart of the lead that the other table has too, the row at which it has it."""
    found, passed = {}, 0
    for restart in restarts:
        for k, row in enumerate(falls[passed : passed + _MOST_COMPARED]):
            lows, highs = (sorted([int(lead[restart - j]), int(own[row - j])]) for j in (0, 1))
            if highs[0] - lows[1] >= _SAME_RESTART * (highs[1] - lows[0]):
                found[restart], passed = row, passed + k + 1
                break
    return found


def in_line(stamps: Ints) -> Bools:
    """The most stamps that can be kept so that none goes back. In a tie, the earlier rows."""
    steps = np.diff(stamps)
    if not (steps < 0).any():
        return np.ones(len(stamps), dtype=bool)
    # A stamp that stands still counts once, or a long run of zeros would win.
    is_new = np.append(True, steps != 0)
    kept = _longest_rise(-stamps[is_new][::-1])[::-1]
    return np.asarray(kept[np.cumsum(is_new) - 1])


def _longest_rise(values: Ints) -> Bools:
    """The longest increasing subsequence, by patience sorting."""
    lowest, lengths = array("q"), array("q")  # The lowest end of a rise of each length.
    for value in array("q", values.tobytes()):
        length = len(lowest) if not lowest or value > lowest[-1] else bisect_left(lowest, value)
        lowest[length : length + 1] = array("q", [value])
        lengths.append(length)
    kept, wanted = np.zeros(len(values), dtype=bool), len(lowest) - 1
    for row in reversed(range(len(values))):
        if lengths[row] == wanted:
            kept[row], wanted = True, wanted - 1
    return kept

"""One timeline for all sources, led by the stamps of one of them: the reference.

Timeline time only moves forward. Where the reference's clock jumps, a new epoch starts after a
pause longer than `split.gap`, so no step spans the jump. Nothing here depends on how the samples
were batched, which is why the node and the replayer agree.
"""

from dataclasses import dataclass

import numpy as np

from .. import findings
from ..core.arrays import Bools, Floats, Ints, last_not_after, leading
from ..settings import Settings, nanoseconds
from .sources import Readings
from .tally import Tally

NEVER = -(1 << 62)
_STUCK_AFTER = 10**9  # Stamps that stand still for this long from the start are not a clock.
_STUCK_SAMPLES = 10_000
_LONGEST_PAUSE = 2 * 86_400 * 10**9  # A longer leap forward is a jump.
_WORTH_VECTORISING = 30
_BURST_SILENCE, _BURST_SAMPLES = 60_000_000, 3
_MOST_EPOCHS = 100_000


@dataclass(frozen=True)
class Placed:
    """Readings with their times on the timeline."""

    times: Ints
    received: Ints
    values: Floats


@dataclass(frozen=True)
class Epoch:
    start: int
    offset: int  # Timeline time less stamp.
    commands_after: int  # Commands from before a jump backwards no longer hold.


def joined(first: Readings | None, second: Readings) -> Readings:
    if first is None or not len(first.received):
        return second
    stamps = None
    if first.stamps is not None and second.stamps is not None:
        stamps = np.concatenate([first.stamps, second.stamps])
    received = np.concatenate([first.received, second.received])
    return Readings(received, stamps, np.concatenate([first.values, second.values]))


def rows_of(samples: Readings, rows: slice) -> Readings:
    stamps = None if samples.stamps is None else samples.stamps[rows]
    return Readings(samples.received[rows], stamps, samples.values[rows])


def rows_from(samples: Readings, start: int) -> Readings:
    return rows_of(samples, slice(start, None))


class Timeline:
    def __init__(self, settings: Settings, name: str, tally: Tally) -> None:
        self.name, self._tally = name, tally
        self.gap = nanoseconds(settings.split_gap)
        self._waiting: Readings | None = None
        self._first_stamp: int | None = None
        self._ticking = settings.clock != "auto"
        self.stuck = False
        self._stamp, self._interval, self._skipped = NEVER, 0, False
        self.epochs: list[Epoch] = []
        self.skips: list[int] = []  # Times after which a sample of the reference is missing.
        self.times: Ints = np.empty(0, dtype=np.int64)
        self.received: Ints = np.empty(0, dtype=np.int64)

    def add(self, samples: Readings) -> None:
        self._waiting = joined(self._waiting, samples)

    def advance(self, final: bool) -> Placed | None:
        """Place the reference's samples. The newest waits for its successor, unless `final`."""
        waiting = self._waiting
        if waiting is None or not len(waiting.received):
            return None
        if (stamps := self._usable_stamps(waiting, final)) is None:
            return None
        count = len(stamps) - (not final)
        kept, times = self._follow_steady(stamps, count) or self._follow(stamps.tolist(), count)
        self._waiting = rows_from(waiting, count)
        placed = Placed(times, waiting.received[kept], waiting.values[kept])
        self.times = np.concatenate([self.times, placed.times])
        self.received = np.concatenate([self.received, placed.received])
        return placed

    def _usable_stamps(self, samples: Readings, final: bool) -> Ints | None:
        """The stamps, or arrival times while they have never ticked. None: too soon to say."""
        stamps, received = samples.stamps, samples.received
        if stamps is None:
            return received
        if self._ticking:
            return stamps
        if self._first_stamp is None:
            self._first_stamp = int(stamps[0])
        still = leading(stamps == self._first_stamp)
        if not self.stuck:
            long = still >= _STUCK_SAMPLES or received[still - 1] - received[0] >= _STUCK_AFTER
            if still == len(stamps) and not long and not final:
                return None
            self.stuck = still > 2 and bool(long or still == len(stamps))
        if self.stuck:
            self._tally.notes["stuck stamps"] = findings.STUCK_STAMPS(
                topic=self.name, time=self._first_stamp / 1e9
            )
            stamps = np.concatenate([received[:still], stamps[still:]])
        # The newest sample is looked at again, so it alone does not end the doubt.
        self._ticking = still < len(stamps) - (not final)
        return stamps

    def _follow_steady(self, stamps: Ints, count: int) -> tuple[slice, Ints] | None:
        """What `_follow` gives when every stamp simply advances, at a fraction of its cost."""
        if count < _WORTH_VECTORISING or self._skipped:
            return None
        if not self.epochs and 0 < np.diff(stamps).min() <= np.diff(stamps).max() <= _LONGEST_PAUSE:
            self._start_epoch(int(stamps[0]), NEVER, NEVER)
            self._stamp = int(stamps[0]) - 1
        if not self.epochs:
            return None
        steps = np.diff(stamps, prepend=self._stamp)
        if not 0 < steps.min() <= steps.max() <= _LONGEST_PAUSE:
            return None
        self._stamp, self._interval = int(stamps[count - 1]), int(steps[count - 1])
        return slice(count), stamps[:count] + self.epochs[-1].offset

    def _follow(self, stamps: list[int], count: int) -> tuple[Ints, Ints]:
        rows, times = [], []
        last, offset = self._stamp, self.epochs[-1].offset if self.epochs else 0
        for row, stamp, following in zip(range(count), stamps, [*stamps[1:], NEVER], strict=False):
            if stamp == last:
                self._skip("repeated stamp")
                continue
            if not last < stamp <= following and 0 < following - last <= self.gap:
                self._skip("wild stamp")
                continue
            if not 0 < stamp - last <= _LONGEST_PAUSE:
                offset = self._start_epoch(stamp, last, last + offset)
            elif self._skipped and stamp - last > 1.5 * self._interval:
                self.skips.append(last + offset)
            self._interval, self._skipped, last = stamp - last, False, stamp
            rows.append(row)
            times.append(stamp + offset)
        self._stamp = last
        return np.array(rows, dtype=np.intp), np.array(times, dtype=np.int64)

    def _skip(self, reason: str) -> None:
        self._tally.drop(reason)
        self._skipped = True

    def _start_epoch(self, stamp: int, last_stamp: int, last_time: int) -> int:
        start = 0
        if self.epochs:
            self._tally.drop("clock jump")
            start = last_time + 2 * self.gap
        self.epochs.append(Epoch(start, start - stamp, last_time if stamp < last_stamp else NEVER))
        return start - stamp

    def time_at(self, received: Ints) -> Ints:
        """The time that the reference showed at each moment of arrival."""
        before = last_not_after(self.received, received)
        low, high = np.maximum(before, 0), np.minimum(before + 1, len(self.times) - 1)
        elapsed, span = received - self.received[low], self.received[high] - self.received[low]
        if not elapsed.any():
            return self.times[low]
        rate = (self.times[high] - self.times[low]) / np.maximum(span, 1)
        return np.asarray(
            self.times[low] + np.where(span, np.rint(elapsed * rate), elapsed).astype(int)
        )

    def prompt_time_at(self, received: Ints, times: Ints, final: bool) -> tuple[Ints, Bools]:
        """Those `times`, mended where the reference comes in bursts, as over a radio, and which
        are certain.

        Only a burst's last sample is fresh, so the silence before it stands for the whole burst.
        What arrives with a burst has come the same way, and keeps its place within it.
        """
        arrivals, end = self.received, len(self.received) - 1
        low = last_not_after(arrivals, received)
        first = np.minimum(low + 1, end)
        silence = np.where(low < 0, 0, arrivals[first] - arrivals[low])
        doubted = (silence >= _BURST_SILENCE) & (silence <= 2 * self.gap)
        if not doubted.any():
            return times, np.ones(len(times), dtype=bool)
        last = np.searchsorted(arrivals, arrivals[first] + silence // 5, "right") - 1
        spacing = (arrivals[last] - arrivals[first]) / np.maximum(last - first, 1)
        ends = arrivals[np.minimum(last + 1, end)] - arrivals[last] > 5 * spacing
        burst = doubted & (last - first >= _BURST_SAMPLES) & (ends | (last == end))
        burst &= (arrivals[first] - received > 2 * spacing) & (
            self.times[first] - self.times[low] <= self.gap
        )
        # Samples that were also taken that close together have not waited anywhere.
        burst &= self.times[last] - self.times[first] > arrivals[last] - arrivals[first]
        share = (received - arrivals[low]) / np.maximum(arrivals[last] - arrivals[low], 1)
        share = np.where(burst, share, 0)
        spread = self.times[low] + np.rint(share * (self.times[last] - self.times[low])).astype(
            np.int64
        )
        return np.where(burst, spread, times), ~doubted | (last < end) | final

    def epoch_of(self, times: Ints) -> Ints:
        starts = [epoch.start for epoch in self.epochs]
        return np.maximum(np.searchsorted(starts, times, "right") - 1, 0)

    def forget_before(self, received: int, time: int) -> None:
        """Keep what is needed to place samples that arrived since `received`, or follow `time`."""
        first = max(int(np.searchsorted(self.received, received)) - 1, len(self.times) - 10**6, 0)
        self.times, self.received = self.times[first:], self.received[first:]
        if len(self.epochs) > 1:
            oldest = int(self.epoch_of(np.minimum(self.times[:1], time))[0])
            del self.epochs[: max(oldest - 1, len(self.epochs) - _MOST_EPOCHS, 0)]

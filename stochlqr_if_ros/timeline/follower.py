"""Places the samples of a source other than the reference on the timeline.

A stamp is trusted if the reference showed that time within `time.lateness` of the sample's arrival.
Any other sample gets the time that the reference showed when it arrived. That serves for
unstamped commands beside simulated time, for zero stamps and for a second machine's clock.
"""

import numpy as np

from .. import findings
from ..core.arrays import Bools, Ints, leading
from ..settings import Settings, nanoseconds
from .clock import NEVER, Placed, Timeline, joined, rows_from
from .sources import Readings, Role, Source
from .tally import Tally

MOST_WAITING = 100_000
_HEADER_LATENESS = 10.0  # With clock: header, only a stamp further out than this is doubted.
_NOTABLE_SKEW = 0.03e9  # And at least two samples of the reference.
_SKEW_SAMPLES = 20


def lateness_of(settings: Settings) -> int:
    least = _HEADER_LATENESS if settings.clock == "header" else 0.0
    return nanoseconds(max(settings.time_lateness, least))


class Follower:
    def __init__(
        self, source: Source, timeline: Timeline, settings: Settings, tally: Tally
    ) -> None:
        self._source, self._timeline, self._tally = source, timeline, tally
        self._lateness, self._headers_only = lateness_of(settings), settings.clock == "header"
        self._waiting: Readings | None = None
        self._last, self._was_trusted = NEVER, True
        self._compared = self._untrusted = 0
        self._skewed = np.zeros(2, dtype=int)  # Counts of trusted stamps far behind and far ahead.

    def add(self, samples: Readings) -> None:
        self._waiting = joined(self._waiting, samples)

    @property
    def oldest_waiting(self) -> int | None:
        waiting = self._waiting
        return int(waiting.received[0]) if waiting and len(waiting.received) else None

    @property
    def waiting(self) -> int:
        return len(self._waiting.received) if self._waiting else 0

    def advance(self, final: bool) -> Placed | None:
        """Place the samples whose time no later message can change."""
        waiting, timeline = self._waiting, self._timeline
        if waiting is None or not len(waiting.received):
            return None
        placed = self._place(waiting, final) if len(timeline.times) else None
        if self._waiting and (excess := self.waiting - MOST_WAITING) > 0:
            self._tally.drop("overflow", excess)
            self._waiting = rows_from(self._waiting, excess)
        return placed

    def _place(self, waiting: Readings, final: bool) -> Placed:
        timeline, received = self._timeline, waiting.received
        arrival = timeline.time_at(received)
        # At the end, a state's next sample is still needed to interpolate the lead's last.
        beyond = self._lateness if self._source.role is Role.STATE else 0
        mappable = received < timeline.received[-1] + final * (1 + beyond)
        by_arrival, certain = timeline.prompt_time_at(received, arrival, final)
        mappable &= certain
        if waiting.stamps is None:
            own, trusted, decided = by_arrival, mappable, mappable
        else:
            own = self._own_times(waiting.stamps, arrival)
            trusted, decided = self._judge(own, received, mappable, final)
        times = np.where(trusted, own, by_arrival)
        if waiting.stamps is None:  # One that is prompt may by chance arrive within a burst.
            times = np.maximum.accumulate(np.maximum(times, self._last))
        # A sample placed far ahead would put all later ones out of order.
        decided = decided & (times <= timeline.times[-1] + timeline.gap)
        count = leading(decided)
        self._waiting, trusted = rows_from(waiting, count), trusted[:count]
        keep = trusted if self._headers_only else np.ones(count, dtype=bool)
        self._tally.drop("stamp out of line", count - int(keep.sum()))
        if waiting.stamps is not None and count:
            self._was_trusted = bool(trusted[-1])
            self._compare(own[:count] - arrival[:count], trusted, received[:count])
        return self._in_order(Placed(times[:count], received[:count], waiting.values[:count]), keep)

    def _judge(
        self, own: Ints, received: Ints, mappable: Bools, final: bool
    ) -> tuple[Bools, Bools]:
        """Which stamps are trusted, and for which that is certain."""
        timeline, lateness = self._timeline, self._lateness
        newest, reached = timeline.received[-1], own <= timeline.times[-1]
        too_old = own < timeline.time_at(received - lateness)
        trusted = ~too_old & (own <= timeline.time_at(received + lateness))
        overdue = received + lateness < newest
        verdicts = trusted[overdue | reached]
        if final and (verdicts[-1] if len(verdicts) else self._was_trusted):
            # The reference has merely stopped first, so the source's last stamps are believed.
            trusted |= ~overdue & ~np.logical_or.accumulate(reached[::-1])[::-1]
        accepted = trusted & reached & (received - lateness < newest + final)
        return trusted, accepted | (mappable & (too_old | overdue | final))

    def _own_times(self, stamps: Ints, arrival: Ints) -> Ints:
        """Each stamp in the epoch, of those around its arrival, that puts it nearest to it."""
        epochs = self._timeline.epochs
        if len(epochs) == 1:
            return stamps + epochs[0].offset
        around = self._timeline.epoch_of(arrival)[:, None] + np.array([0, 1, -1])
        offsets = np.array([epoch.offset for epoch in epochs]).take(around, mode="clip")
        choices = stamps[:, None] + offsets
        return np.asarray(
            choices[np.arange(len(stamps)), np.abs(choices - arrival[:, None]).argmin(1)]
        )

    def _in_order(self, placed: Placed, keep: Bools) -> Placed:
        latest = np.maximum.accumulate(np.append(self._last, np.where(keep, placed.times, NEVER)))
        self._last = int(latest[-1])
        behind, level = keep & (placed.times < latest[:-1]), keep & (placed.times == latest[:-1])
        self._tally.drop("out of order", int(behind.sum()))
        keep = keep & ~behind
        if self._source.role is Role.STATE:  # Of two commands at one time, the later holds.
            self._tally.drop("repeated stamp", int(level.sum()))
            keep &= ~level
        if keep.all():
            return placed
        return Placed(placed.times[keep], placed.received[keep], placed.values[keep])

    def _compare(self, skew: Ints, trusted: Bools, received: Ints) -> None:
        """Say so if the stamps disagree with the reference while it is running."""
        timeline, name = self._timeline, self._source.origin
        after = np.searchsorted(timeline.received, received).clip(0, len(timeline.times) - 1)
        intervals = timeline.times[after] - timeline.times[after - 1]
        running = (after > 0) & (intervals <= timeline.gap)
        if timeline.stuck or not running.any():
            return
        skew, trusted = skew[running], trusted[running]
        self._compared += len(skew)
        self._untrusted += len(skew) - int(trusted.sum())
        notable = np.maximum(2 * intervals[running], _NOTABLE_SKEW)
        self._skewed += [(trusted & (side * skew > notable)).sum() for side in (-1, 1)]
        self._tally.notes.pop(name, None)
        if self._untrusted and not self._headers_only:
            self._tally.notes[name] = findings.OTHER_CLOCK(
                count=self._untrusted, total=self._compared, topic=name, reference=timeline.name
            )
        elif self._skewed.max() > max(0.9 * self._compared, _SKEW_SAMPLES):
            self._tally.notes[name] = findings.CLOCK_SKEW(
                topic=name, skew=np.median(skew) / 1e9, reference=timeline.name
            )

"""Health reports, and which of them are news."""

import re
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from ..errors import listed
from ..stream.tally import DROPS
from .ledger import Ledger
from .solver import Solver

_REPEAT_AFTER = 300.0
_RECENT = 10.0
_MOST_REMEMBERED = 1000
_CHOSEN = ("paused", "gate closed")  # Drops that the user asked for.


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Status:
    name: str
    level: Level
    message: str
    values: Mapping[str, object] = field(default_factory=dict)


class News:
    """Lets a fault through once in a long while, however its figures move."""

    def __init__(self) -> None:
        self._said: dict[tuple[str, str], float] = {}

    def is_news(self, status: Status) -> bool:
        key, now = (status.name, re.sub(r"[-+\d.e%]+", "", status.message)[:60]), time.monotonic()
        if status.level is Level.OK or now - self._said.get(key, -_REPEAT_AFTER) < _REPEAT_AFTER:
            return False
        if len(self._said) > _MOST_REMEMBERED:
            self._said.clear()
        self._said[key] = now
        return True


class DropWatch:
    """A drop is a warning while it is recent, and a count for ever."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._grew: dict[str, float] = {}

    def status(self, dropped: Counter[str]) -> Status:
        now = time.monotonic()
        self._grew |= dict.fromkeys(dropped - self._counts, now)
        self._counts = dropped
        recent = [
            r for r, at in sorted(self._grew.items()) if now - at < _RECENT and r not in _CHOSEN
        ]
        message = "; ".join(f"{reason}: {dropped[reason]} {DROPS[reason]}" for reason in recent)
        level = Level.WARN if recent else Level.OK
        return Status("drops", level, message or "nothing dropped lately", dropped)


def scoring_statuses(solver: Solver, ledger: Ledger) -> Iterator[Status]:
    update = solver.latest
    assessment, gain = update.assessment, update.gain
    values = {"update": update.number, "gain update": gain.update, "stale": bool(gain.reason)}
    if solver.failure:
        yield Status("gain", Level.ERROR, solver.failure, values)
    elif gain.reason:
        state = "stale" if gain.K else "none yet"
        level = Level.WARN if gain.K or assessment else Level.OK
        yield Status("gain", level, f"{state}: {gain.reason}", values)
    else:
        yield Status("gain", Level.OK, "current", values)
    if assessment:
        warnings = {f"warning {k}": text for k, text in enumerate(assessment.warnings, 1)}
        message = " | ".join(assessment.warnings) or "no warnings"
        yield Status("model", Level(bool(warnings)), message, warnings)
        reasons = assessment.screening.flags.reasons
        flagged = {str(assessment.ids[row]): reasons[row] for row in sorted(reasons)[::-1][:20]}
        message = f"flagged: {listed(assessment.ids[assessment.flagged][::-1])}"
        yield Status("flags", Level(bool(flagged)), message if flagged else "none", flagged)
    if ledger.store:
        level = Level.ERROR if ledger.store_problem else Level.OK
        message = ledger.store_problem or str(ledger.store.path)
        yield Status("store", level, message, {"waiting to be saved": ledger.pending})

"""Health reports, and which of them are news."""

import re
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from ..errors import listed
from ..findings import Finding
from ..timeline.tally import DROPS
from ..validation.decide import Verdict
from .held import HeldTrajectories
from .solver import Solver

_REPEAT_AFTER = 300.0
_RECENT = 10.0
_MOST_REMEMBERED = 1000
_CHOSEN = ("paused", "gate closed", "condition not met", "idle")  # Drops that the user asked for.


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


_LEVELS = {Verdict.SOUND: Level.OK, Verdict.UNSAFE: Level.ERROR}


@dataclass(frozen=True)
class Status:
    name: str
    level: Level
    message: str
    values: Mapping[str, object] = field(default_factory=dict)
    findings: Sequence[Finding] = ()

    @classmethod
    def of(
        cls,
        name: str,
        found: Sequence[Finding],
        otherwise: str,
        values: Mapping[str, object] | None = None,
        level: Level = Level.WARN,
    ) -> "Status":
        message = " | ".join(finding.text for finding in found) or otherwise
        return cls(name, level if found else Level.OK, message, values or {}, found)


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


def scoring_statuses(solver: Solver, held: HeldTrajectories) -> Iterator[Status]:
    update = solver.latest
    analysis, gain = update.analysis, update.gain
    values = {"update": update.number, "gain update": gain.update, "stale": bool(gain.reason)}
    if analysis and analysis.static and analysis.controller:
        for name, law in (("check", analysis.static), ("controller check", analysis.controller)):
            check = law.check
            message = f"{check.verdict.value}: {check.reason}"
            yield Status(name, _LEVELS.get(check.verdict, Level.WARN), message, check.as_data())
    if solver.failure:
        yield Status.of("gain", [solver.failure], "", values, Level.ERROR)
    elif gain.reason:
        state = "stale" if gain.law else "none yet"
        level = Level.WARN if gain.law or analysis else Level.OK
        yield Status("gain", level, f"{state}: {gain.reason}", values)
    else:
        yield Status("gain", Level.OK, "current", values)
    if analysis:
        texts = {f"warning {k}": found.text for k, found in enumerate(update.warnings, 1)}
        yield Status.of("model", update.warnings, "no warnings", texts)
        reasons = analysis.valuation.screening.flags.reasons
        flagged = {
            str(analysis.dataset.ids[row]): reasons[row] for row in sorted(reasons)[::-1][:20]
        }
        message = f"flagged: {listed(analysis.dataset.ids[analysis.valuation.flagged][::-1])}"
        yield Status("flags", Level(bool(flagged)), message if flagged else "none", flagged)
    if held.store:
        waiting = {"waiting to be saved": held.pending}
        yield Status.of("store", held.faults, str(held.store.path), waiting, Level.ERROR)

"""Proposes settings from logs. It goes by medians and quantiles, which outliers do not move."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from ... import findings
from ...core.arrays import Floats
from ...errors import Error, LogError, SignalError, first_failure, listed
from ...findings import Finding
from ...logs.formats import Kind
from ...logs.log import Log
from ...logs.reader import Reading, Reduction
from ...logs.reading import reduce_log, survey_log
from ...logs.survey import TABLE, Series
from ...settings import Settings
from ...timeline.angles import TURNS
from ...timeline.trajectory import Trajectory
from .describe import usual_interval
from .measure import measure
from .recognise import episode_signal, recognise

_MOST_LOGS = 40
_BATCHES = 20  # Of each log.
_TRAJECTORIES_WANTED = 15


@dataclass
class Proposal:
    settings: Settings
    given: Mapping[str, Any]
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[Finding] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)

    def suggest(self, key: str, value: Any, reason: str) -> None:
        """The user's own value stands."""
        if key not in self.given:
            self.settings = self.settings.changed({key: value})
            self.reasons[key] = reason


def propose(logs: Sequence[Log], given: Mapping[str, Any]) -> Proposal:
    proposal = Proposal(Settings().changed(given), given, dict.fromkeys(given, ""))
    places = np.unique(np.linspace(0, len(logs) - 1, _MOST_LOGS).round().astype(int))
    surveys: dict[Log, list[Series]] = {}
    for log in (logs[k] for k in places.tolist()):
        try:
            surveys[log] = survey_log(log, proposal.settings).series
        except (Error, OSError, UnicodeError) as error:
            proposal.failures[log.name] = str(error)
    if not surveys:
        raise LogError(first_failure(proposal.failures))
    series = [s for found in surveys.values() for s in found]
    _choose_signals(proposal, series)
    _choose_gap(proposal, series)
    usable = _sample(proposal, list(surveys))
    trajectories = [t for reduction in usable for t in reduction.trajectories]
    if _choose_unwrapping(proposal, trajectories):
        usable = _sample(proposal, [reduction.log for reduction in usable])
        trajectories = [t for reduction in usable for t in reduction.trajectories]
    _choose_units(proposal, usable)
    _choose_steps(proposal, trajectories, len(logs) / len(surveys), logs)
    proposal.suggest("ridge", 1e-6, "Small beside the scaled signals, whose variance is about 1.")
    proposal.suggest("constant", True, "On, since the medians need not be an equilibrium.")
    for key in ("cost.q", "cost.r", "quarantine"):
        proposal.suggest(key, None, "")
    _choose_model(proposal, [reduction.log for reduction in usable])
    proposal.settings.checked()
    return proposal


def _choose_signals(proposal: Proposal, series: Sequence[Series]) -> None:
    varying = list(dict.fromkeys(name for s in series for name in s.varying()))
    if robot := recognise(series, varying):
        proposal.suggest("state.signals", robot.states, robot.basis)
        proposal.suggest("input.signals", robot.inputs, "")
        if series[0].type == TABLE and not {"state.signals", "input.signals"} <= set(
            proposal.given
        ):
            proposal.warnings.append(findings.GUESSED_SIGNALS())
    if not proposal.settings.state_signals or not proposal.settings.input_signals:
        raise SignalError(
            "no known robot is recognised (Odometry with Twist, or JointState with commands); "
            f"give --state and --input. Signals that vary: {listed(varying) or 'none'}"
        )
    if episode := episode_signal(varying):
        proposal.suggest("split.episode", episode, "Recognised by its name.")


def _choose_gap(proposal: Proposal, series: Sequence[Series]) -> None:
    topic = proposal.settings.state_signals[0].partition(".")[0].lstrip("/")
    leads = [s for s in series if s.type == TABLE or s.name.endswith(f"/{topic}")]
    intervals = [usual_interval(s.received) for s in leads if len(s.received) > 1]
    gap = max(0.5, 5 * float(np.median(intervals or [0])))
    proposal.suggest("split.gap", _rounded(gap, 2), "Five samples, and at least half a second.")


def _sample(proposal: Proposal, logs: Sequence[Log]) -> list[Reduction]:
    """The samples as the pipeline aligns them, in the robot's units and not cut by duration."""
    plain = ("state.offset", "state.scale", "input.offset", "input.scale")
    settings = proposal.settings.changed({**dict.fromkeys(plain), "split.duration": 0}).checked()
    usable: list[Reduction] = []
    empty = {}
    for log in logs:
        reduction = reduce_log(log, settings, Reading(_BATCHES))
        if reduction.error:
            proposal.failures[log.name] = reduction.error
        elif not reduction.trajectories:
            empty[log.name] = f"it gives no trajectory (dropped: {dict(reduction.tally.dropped)})"
        elif not usable or reduction.settings.names == usable[0].settings.names:
            usable.append(reduction)
    if not usable:
        raise LogError(first_failure(proposal.failures | empty))
    closed = usable[0].settings
    proposal.settings = replace(
        proposal.settings, state_signals=closed.state_signals, input_signals=closed.input_signals
    )
    return usable


def _columns(trajectories: Sequence[Trajectory]) -> Floats:
    steps = [t.tape.read() for t in trajectories if t.tape]
    return np.vstack([np.hstack([s.states[:-1], s.inputs]) for s in steps])


def _choose_unwrapping(proposal: Proposal, trajectories: Sequence[Trajectory]) -> bool:
    found = False
    changes = np.abs(
        np.vstack([np.diff(t.tape.read().states, axis=0) for t in trajectories if t.tape])
    )
    spans = np.ptp(_columns(trajectories), axis=0)
    for unit, turn in TURNS.items():
        leaps, between = (changes > 0.8 * turn).sum(axis=0), (changes > 0.3 * turn).sum(axis=0)
        wraps = (leaps > 0) & (between <= 1.1 * leaps) & (spans[: len(leaps)] <= 1.001 * turn)
        if names := [name for k, name in enumerate(proposal.settings.states) if wraps[k]]:
            proposal.suggest(f"unwrap.{unit}", names, "These leap by a whole turn.")
            found = True
    return found


def _spread(samples: Floats, centre: Floats) -> Floats:
    """A deviation per signal. A robot that mostly stands still has a narrow middle, so the tails
    count too, once lone wild samples are smoothed out of them."""
    middle = np.quantile(np.abs(samples - centre), 0.68, axis=0)
    smooth = np.abs(median_filter(samples, size=(5, 1), mode="mirror") - centre)
    tails = np.quantile(smooth, 0.98, axis=0) / 2.33
    return np.asarray(np.where(middle + tails, np.maximum(middle, tails), smooth.max(axis=0) / 3))


def _choose_units(proposal: Proposal, reductions: Sequence[Reduction]) -> None:
    logs = [_columns(reduction.trajectories) for reduction in reductions]
    centres = np.median(np.vstack(logs), axis=0)
    offsets, scales = [], []
    for centre, by_log in zip(
        centres, np.transpose([_spread(s, centres) for s in logs]), strict=True
    ):
        scale = _rounded(statistics.median_low(by_log[by_log > 0].tolist() or [1.0]), 2)
        offsets.append(round(float(centre), 2 - math.floor(math.log10(scale))) + 0.0)
        scales.append(scale)
    nx = len(proposal.settings.states)
    for side, part in (("state", slice(nx)), ("input", slice(nx, None))):
        proposal.suggest(f"{side}.offset", offsets[part], "Here: the medians.")
        proposal.suggest(f"{side}.scale", scales[part], "Here: robust deviations.")


def _choose_steps(
    proposal: Proposal, trajectories: Sequence[Trajectory], share: float, logs: Sequence[Log]
) -> None:
    steps = np.concatenate([np.diff(t.tape.read().stamps) for t in trajectories if t.tape]) / 1e9
    usual = steps[np.abs(steps / np.median(steps) - 1) <= 0.5]
    interval = max(_rounded(float(np.mean(usual) if len(usual) else np.median(steps)), 3), 1e-5)
    proposal.suggest("period", interval, "Here: the usual interval between states.")
    period, total = proposal.settings.period or interval, share * float(steps.sum())
    are_runs = all(log.kind is Kind.TABLE for log in logs) and len(logs) >= 20
    if are_runs or proposal.settings.split_episode:
        proposal.suggest("split.duration", 0, "Here: each log or episode is one trajectory.")
        return
    least = period * max(30, 2 * len(proposal.settings.names))
    duration = _rounded(max(least, min(10.0, total / _TRAJECTORIES_WANTED)), 2)
    proposal.suggest("split.duration", duration, "Here: enough trajectories to compare.")


def _choose_model(proposal: Proposal, logs: Sequence[Log]) -> None:
    settings = proposal.settings.checked()
    trajectories = [
        t for log in logs for t in reduce_log(log, settings, Reading(_BATCHES)).trajectories
    ]
    if not trajectories or not (found := measure(settings, trajectories, proposal.given)):
        proposal.suggest("history", "auto", "Here: these logs are too short to measure it.")
        return
    delay = _rounded(found.delay * settings.period, 6)
    proposal.suggest("input.delay", delay, "Here: newer commands than that help no prediction.")
    proposal.suggest("history", found.history.history, found.history.reason)
    proposal.suggest(
        "ridge", found.ridge, "Here: the largest, up to 1e-6, that does the controller no harm."
    )


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")

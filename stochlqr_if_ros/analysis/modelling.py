"""The model in use: its history, its delay, and each trajectory's moments in it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .. import findings
from ..control.evidence import Recall, tape_moments
from ..control.history import measured_history
from ..core.arrays import Bools, Floats
from ..core.holdout import Holdouts
from ..core.problem import Problem
from ..findings import Finding
from ..settings import Settings
from ..timeline.tape import Tape
from ..timeline.trajectory import Trajectory
from .suspects import suspects_among
from .trust import mean_period

LIVE_BUDGET, DESK_BUDGET = 256 << 20, 2 << 30  # Bytes of lagged moments.
_NEWS = 0.1  # The share of steps that must be new before `auto` measures again.


@dataclass
class Running:
    """What one update leaves for the next."""

    budget: int = DESK_BUDGET
    history: int | None = None  # That `auto` chose.
    measured_on: dict[int, int] = field(default_factory=dict)  # Steps by id.
    measured_for: Settings | None = None
    moments: Recall = field(default_factory=Recall)


@dataclass(frozen=True)
class Modelling:
    holdouts: Holdouts  # With the problem, and a row of moments for each modelled trajectory.
    modelled: Bools
    warnings: list[Finding]


def delay_in_steps(settings: Settings, trajectories: Sequence[Trajectory]) -> float:
    if not settings.input_delay:
        return 0.0
    steps = settings.input_delay / (settings.period or mean_period(trajectories))
    return float(round(steps)) if abs(steps - round(steps)) < 0.02 else steps


def tapes_among(trajectories: Sequence[Trajectory], chosen: Bools) -> dict[int, Tape]:
    return {
        t.id: t.tape for t, wanted in zip(trajectories, chosen, strict=True) if wanted and t.tape
    }


def modelling_of(
    settings: Settings, trajectories: Sequence[Trajectory], moments: Floats, running: Running
) -> Modelling:
    plain = Modelling(Holdouts(settings.problem, moments), np.ones(len(moments), dtype=bool), [])
    history, delay = settings.history, delay_in_steps(settings, trajectories)
    if isinstance(history, str):
        history = _measured(settings, trajectories, plain.holdouts, delay, running)
    running.moments.forget_unused()
    if not history:
        return plain
    problem = settings.problem.but(history=history, delay=delay)
    modelled, warnings = _modelled(problem, trajectories, running.budget)
    if not modelled.any():
        return replace(plain, warnings=[*warnings, findings.HISTORY_UNUSED(history=history)])
    tapes = [t.tape for t, wanted in zip(trajectories, modelled, strict=True) if wanted and t.tape]
    lifted = np.empty((len(tapes), problem.layout.size))
    for row, tape in enumerate(tapes):
        work = partial(tape_moments, problem.layout, tape)
        is_live = running.budget == LIVE_BUDGET
        lifted[row] = running.moments.get((tape, history), work) if is_live else work()
    return Modelling(Holdouts(problem, lifted), modelled, warnings)


def _modelled(
    problem: Problem, trajectories: Sequence[Trajectory], budget: int
) -> tuple[Bools, list[Finding]]:
    history = problem.history
    steps = np.array([t.tape.modelled_steps(history) if t.tape else -1 for t in trajectories])
    modelled, warnings = steps > 0, []
    if count := (steps < 0).sum():
        warnings.append(findings.NO_SAMPLES(count=count, history=history))
    if count := (steps == 0).sum():
        warnings.append(findings.SHORTER_THAN_HISTORY(count=count, history=history))
    if modelled.sum() > (room := budget // (8 * problem.layout.size)):
        modelled[np.flatnonzero(modelled)[:-room]] = False
        warnings.append(findings.OVER_MEMORY_BUDGET(room=room, history=history, size=budget >> 20))
    return modelled, warnings


def _measured(
    settings: Settings,
    trajectories: Sequence[Trajectory],
    plain: Holdouts,
    delay: float,
    running: Running,
) -> int:
    steps, before = {t.id: t.steps for t in trajectories}, running.measured_on
    news = sum((steps | before)[key] for key in steps.keys() ^ before.keys())
    is_settled = running.measured_for == settings and news < _NEWS * sum(steps.values())
    if running.history is None or not is_settled:
        # A corrupt trajectory would decide the choice.
        sound = ~suspects_among(
            settings, plain.moments, plain, [t.tape for t in trajectories]
        ).flagged
        problem = settings.problem.but(delay=delay)
        tapes = tapes_among(trajectories, sound)
        running.history = measured_history(tapes, problem, running.history)
        running.measured_on, running.measured_for = steps, settings
    return running.history

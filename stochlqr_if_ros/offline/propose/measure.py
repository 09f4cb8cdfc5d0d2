"""Measures the delay, the history and the ridge from sampled trajectories."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.modelling import delay_in_steps
from ...analysis.suspects import suspects_among
from ...control.evidence import Tapes
from ...control.history import Choice, choose_history, cost_on, costs_on
from ...control.witness import Witness, held_out_error
from ...core.holdout import Holdouts
from ...core.problem import Problem
from ...errors import DataError, SettingsError
from ...settings import Settings
from ...timeline.tape import Tape
from ...timeline.trajectory import Trajectory

_RIDGES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
_HARMLESS = 1.005  # What a ridge may add to the cost on the witness.
_LONGEST_DELAY = 1.0  # Seconds.


@dataclass(frozen=True)
class Measured:
    delay: int  # In steps.
    history: Choice
    ridge: float


def sound_tapes(settings: Settings, trajectories: Sequence[Trajectory]) -> dict[int, Tape]:
    """A corrupt trajectory would decide every measurement."""
    moments, tapes = np.array([t.moments for t in trajectories]), [t.tape for t in trajectories]
    with np.errstate(all="ignore"):
        flags = suspects_among(settings, moments, Holdouts(settings.problem, moments), tapes)
    return {k: tape for k, tape in enumerate(tapes) if tape and not flags.flagged[k]}


def measure(
    settings: Settings,
    trajectories: Sequence[Trajectory],
    given: Container[str],
    advance: Callable[[], object],
) -> Measured | None:
    """The trajectories are in the units of `settings`. None if they are too few to tell."""
    with np.errstate(all="ignore"):
        sound = sound_tapes(settings, trajectories)
        try:
            problem = settings.problem.but(delay=delay_in_steps(settings, trajectories))
            witness, delay = Witness(Tapes(sound), problem), 0
            if "input.delay" not in given and (delay := _delay(witness, settings.period)):
                problem = problem.but(delay=float(delay))
                witness = Witness(witness.tapes, problem, shift=delay)
        except (DataError, SettingsError):
            return None
        advance()
        ridges = (settings.ridge,) if "ridge" in given else _RIDGES
        choice = choose_history(witness, problem.but(ridge=ridges[-1]))
        advance()
        history = settings.history if "history" in given else "auto"
        history = choice.history if isinstance(history, str) else min(history, witness.history)
        return Measured(delay, choice, _ridge(witness, problem.but(history=history), ridges))


def _delay(witness: Witness, period: float) -> int:
    """How many of the newest commands help no prediction. Too long a delay would hide their
    effect, whereas history makes up for one that is too short, so a doubt means the shorter."""
    longest = witness.folds.layout.history
    folds = witness.folds.narrowed(min(max(2 * witness.predictive, 4), longest), 0)
    nx, nu, history = folds.layout.nx, folds.layout.nu, folds.layout.history

    def error_without(steps: int, until: int = history + 1) -> float:
        """Without the commands from `until` steps ago on, and those of fewer than `steps`."""
        lags, places = np.divmod(np.arange(folds.layout.width), nx + nu)
        kept = ((steps <= lags) & (lags < until)) | (places < nx) | (lags > history)
        mask = folds.layout.pack(np.outer(kept, kept).astype(float))
        return held_out_error(replace(folds, moments=folds.moments * mask))

    chance = 1e-4 + 3 / folds.layout.steps(folds.moments).sum()  # In the mean log error.
    least = error_without(0)
    if error_without(history + 1) < least + 5 * chance:  # No command shows any effect.
        return 0
    for steps in range(min(history, int(_LONGEST_DELAY / (period or 1e-9))) + 1):
        if (error := error_without(steps + 1)) > least + chance:
            # A smooth command is as good at one lag as at another, which shows no delay.
            return steps if error_without(0, until=steps) > least + 5 * chance else 0
        least = min(least, error)
    return 0


def _ridge(witness: Witness, problem: Problem, ridges: Sequence[float]) -> float:
    """The largest that does no harm."""
    costs, discount = costs_on(witness, {0: problem.but(ridge=ridges[-1])})
    least = costs[0]
    harmless = (
        r
        for r in ridges
        if cost_on(witness, problem.but(ridge=r), None, discount) <= _HARMLESS * least
    )
    return next(harmless, ridges[0])

"""Measures the delay, the history and the ridge from sampled trajectories."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.problem import Problem
from ...errors import DataError, SettingsError
from ...identification.dataset import Dataset
from ...identification.grouping import GroupedSamples
from ...identification.order import Choice, choose_history, cost_on, costs_on
from ...identification.stage import without_history
from ...identification.unbiased import held_out_error
from ...identification.validation_model import ValidationModel
from ...settings import Settings
from ...timeline.samples import Samples
from ...timeline.trajectory import Trajectory
from ...valuation.suspects import find_outliers

_RIDGES = (1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
_HARMLESS = 1.005  # What a ridge may add to the cost on the validation model.
_LONGEST_DELAY = 1.0  # Seconds.


@dataclass(frozen=True)
class Measured:
    delay: int  # In steps.
    history: Choice
    ridge: float


def unflagged_samples(settings: Settings, trajectories: Sequence[Trajectory]) -> dict[int, Samples]:
    """A corrupt trajectory would decide every measurement."""
    dataset = Dataset(settings, trajectories)
    with np.errstate(all="ignore"):
        flagged = find_outliers(without_history(dataset))
    return {k: samples for k, samples in enumerate(dataset.samples) if samples and not flagged[k]}


def measure(
    settings: Settings,
    trajectories: Sequence[Trajectory],
    given: Container[str],
    advance: Callable[[], object],
) -> Measured | None:
    """The trajectories are in the units of `settings`. None if they are too few to tell."""
    with np.errstate(all="ignore"):
        unflagged = unflagged_samples(settings, trajectories)
        try:
            problem = settings.problem.but(delay=Dataset(settings, trajectories).delay)
            validation, delay = ValidationModel(GroupedSamples(unflagged), problem), 0
            if "input.delay" not in given and (delay := _delay(validation, settings.period)):
                problem = problem.but(delay=float(delay))
                validation = ValidationModel(validation.samples, problem, shift=delay)
        except (DataError, SettingsError):
            return None
        advance()
        ridges = (settings.ridge,) if "ridge" in given else _RIDGES
        choice = choose_history(validation, problem.but(ridge=ridges[-1]))
        advance()
        history = settings.history if "history" in given else "auto"
        history = choice.history if isinstance(history, str) else min(history, validation.history)
        return Measured(delay, choice, _ridge(validation, problem.but(history=history), ridges))


def _delay(validation: ValidationModel, period: float) -> int:
    """How many of the newest commands help no prediction. Too long a delay would hide their
    effect, whereas history makes up for one that is too short, so a doubt means the shorter."""
    longest = validation.folds.layout.history
    folds = validation.folds.narrowed(min(max(2 * validation.predictive, 4), longest), 0)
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


def _ridge(validation: ValidationModel, problem: Problem, ridges: Sequence[float]) -> float:
    """The largest that does no harm."""
    costs, discount = costs_on(validation, {0: problem.but(ridge=ridges[-1])})
    least = costs[0]
    harmless = (
        r
        for r in ridges
        if cost_on(validation, problem.but(ridge=r), None, discount) <= _HARMLESS * least
    )
    return next(harmless, ridges[0])

"""Where the command that was logged is not the one that acted: a timeout, or saturation.

Each is tried as a correction to the logged commands, and judged by how much better the model fits.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import findings
from ..core.arrays import Floats
from ..core.moments import layout_of
from ..errors import listed
from ..findings import Finding
from ..identification.grouping import STEPS_PER_REGRESSOR
from ..identification.unbiased import unbiased_fit
from ..settings import Settings
from ..timeline.samples import Samples

_HISTORY = 2
_MOST_TRAJECTORIES, _MOST_STEPS = 30, 12_000
_TIMEOUTS = (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0)
_TAILS = (0.005, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45)  # Shares of the commands past a limit.
_MATERIAL = 0.03  # Fall in the log of some state's squared error.
_BEYOND_CHANCE = 100.0  # The same, times the steps.
_NEARLY_ALL = 0.75  # Of what the excess would explain with coefficients of its own.
_PARTLY = 0.6  # A correction by this share must do worse than the whole one.
_MOST_SIGNALS = 40


class Trial:
    """A sample of the steps, whose commands can be corrected."""

    def __init__(self, settings: Settings, unflagged: Sequence[Samples]) -> None:
        self.settings, nx, nu = settings, len(settings.states), len(settings.inputs)
        self._layout = layout = layout_of(nx, nu, _HISTORY if nx + nu <= _MOST_SIGNALS else 0)
        chosen = unflagged[:: len(unflagged) // _MOST_TRAJECTORIES + 1]
        self.runs = [
            samples.read(0, _MOST_STEPS // len(chosen), layout.history) for samples in chosen
        ]
        self._v = np.vstack([layout.vectors(run.states, run.inputs) for run in self.runs])
        self._S = self._v.T @ self._v
        self._floor = 1e-6 * self._S.diagonal()[layout.change] / max(len(self._v), 1) + 1e-300
        self.is_usable = len(self._v) > STEPS_PER_REGRESSOR * layout.width
        self._errors = self._log_errors(self._S) if self.is_usable else np.zeros(nx)
        self.enough = max(_MATERIAL, _BEYOND_CHANCE / max(len(self._v), 1))

    def _log_errors(self, S: Floats) -> Floats:
        return np.log(
            np.abs(unbiased_fit(self._layout, self._layout.pack(S)).W.diagonal()) + self._floor
        )

    def columns(self, inputs: Iterable[int]) -> list[int]:
        """Of v, for those inputs at each lag."""
        nx, nu = self._layout.nx, self._layout.nu
        return [lag * (nx + nu) + nx + j for j in inputs for lag in range(self._layout.history + 1)]

    def commands(self, inputs: Iterable[int]) -> Floats:
        return self._v[:, self.columns(inputs)]

    def lagged(self, per_run: Iterable[Floats]) -> Floats:
        """A value of each step, at each lag."""
        size = self._layout.history + 1
        return np.vstack([sliding_window_view(a, size)[:, ::-1] for a in per_run if len(a) >= size])

    def _improvements(self, inputs: Sequence[int], excess: Floats) -> Floats:
        rows = np.flatnonzero(excess.any(axis=1))
        columns, S, excess = self.columns(inputs), self._S.copy(), excess[rows]
        cross = excess.T @ self._v[rows]
        S[columns] -= cross
        S[:, columns] -= cross.T
        S[np.ix_(columns, columns)] += excess.T @ excess
        return self._errors - self._log_errors(S)

    def improvement(self, inputs: Sequence[int], excess: Floats) -> float:
        """The most that any state's log error falls when `excess` is taken off those commands."""
        improvements = self._improvements(inputs, excess)
        return float(improvements.max()) if improvements.sum() > 0 else 0.0

    def holds(self, inputs: Sequence[int], excess: Floats) -> bool:
        """Whether the excess has no effect, rather than less, or one that only a nonlinear robot
        would give it."""
        if not self.improvement(inputs, excess) > max(
            self.enough, self.improvement(inputs, _PARTLY * excess)
        ):
            return False
        layout = self._layout
        z, change = np.hstack([self._v[:, : layout.one + 1], excess]), self._v[:, layout.change]
        left = np.mean((change - z @ np.linalg.lstsq(z, change, rcond=None)[0]) ** 2, axis=0)
        free = self._errors - np.log(left + self._floor)
        return bool(self._improvements(inputs, excess).sum() > _NEARLY_ALL * free.sum())


def command_timeout(trial: Trial) -> float:
    """Seconds after which the robot acts as if the command were zero; 0 if it never does."""
    settings, nx = trial.settings, len(trial.settings.states)
    if not trial.is_usable or max(run.ages.max() for run in trial.runs) <= _TIMEOUTS[0]:
        return 0.0
    inputs, ages = range(len(settings.inputs)), trial.lagged(run.ages for run in trial.runs)
    lengths = trial.lagged(np.diff(run.stamps) / 1e9 for run in trial.runs)
    zero = np.repeat(-settings.offset[nx:] / settings.scale[nx:], ages.shape[1])
    held = trial.commands(inputs) - zero

    def lapsed(timeout: float) -> Floats:
        return np.asarray(held * np.tile(((ages - timeout) / lengths).clip(0, 1), len(inputs)))

    tried = [t for t in _TIMEOUTS if 1.5 * np.median(lengths) < t < ages.max()]
    best = max(tried, key=lambda timeout: trial.improvement(inputs, lapsed(timeout)), default=0.0)
    return best if best and trial.holds(inputs, lapsed(best)) else 0.0


def saturation(trial: Trial) -> tuple[Floats, Floats]:
    """The least and the most of each input that have an effect; infinite where all do."""
    settings, nx = trial.settings, len(trial.settings.states)
    limits = np.outer([-np.inf, np.inf], np.ones(len(settings.inputs)))
    for j in range(
        len(settings.inputs) if trial.is_usable and len(settings.names) <= _MOST_SIGNALS else 0
    ):
        limits[:, j] = _limits_of(trial, j)
    low, high = np.sort(limits * settings.scale[nx:] + settings.offset[nx:], axis=0)
    return low, high


def _limits_of(trial: Trial, j: int) -> list[float]:
    commands, limits = trial.commands([j]), [-np.inf, np.inf]

    def improvement_with(side: int, limit: float) -> float:
        bounds = [limit, limits[1]] if side == 0 else [limits[0], limit]
        return trial.improvement([j], commands - commands.clip(bounds[0], bounds[1]))

    grids = [np.quantile(commands[:, 0], tails) for tails in (_TAILS, 1 - np.array(_TAILS))]
    for side, grid in enumerate(grids):
        limits[side] = max(grid, key=partial(improvement_with, side))
    if improvement_with(0, limits[0]) < trial.enough / 2:
        return [-np.inf, np.inf]
    for reach, side in product(np.std(commands) * np.array([0.5, 0.15, 0.04, 0.01]), (0, 1)):
        nearby = limits[side] + reach * np.linspace(-1, 1, 7)
        limits[side] = max(nearby, key=partial(improvement_with, side))
    for side, endless in enumerate((-np.inf, np.inf)):
        if (
            improvement_with(side, limits[side]) - improvement_with(side, endless)
            < trial.enough / 2
        ):
            limits[side] = endless
    is_real = limits[0] < limits[1] and trial.holds(
        [j], commands - commands.clip(limits[0], limits[1])
    )
    return limits if is_real else [-np.inf, np.inf]


def actuator_doubts(settings: Settings, unflagged: Sequence[Samples]) -> Iterator[Finding]:
    if not unflagged:
        return
    trial = Trial(settings, unflagged)
    if timeout := command_timeout(trial):
        yield findings.COMMANDS_TIME_OUT(time=timeout)
        return
    places = [
        f"{name} {word} {limit:.3g}"
        for word, limits in zip(("below", "above"), saturation(trial), strict=True)
        for name, limit in zip(settings.inputs, limits, strict=True)
        if np.isfinite(limit)
    ]
    if places:
        yield findings.SATURATION(places=listed(places, 4))

"""Faults that stay within range, which only the white and small residuals of a history show.

Each test gives a deviation per trajectory and signal. It is scaled by chance, or by the spread
among the trajectories where that is wider, so that an inexact model raises no false flags.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from ..core.arrays import Bools, Floats, Ints, solve
from ..core.fit import Fit, fit_many
from ..core.problem import Problem
from ..timeline.samples import Samples, Steps

_MOST_STEPS = 50_000  # Of one trajectory.
_LEAST_SCALING = 0.02  # Where signals are related exactly, far less would stand out.
_CLEAR = 4.0  # Deviations.
_WINDOWS = (1, 6)  # Steps over which a brief fault is looked for.
_FROZEN_STEPS, _FROZEN_DEVIATION = 6, 8.0
_LEAST_PEAK_SPREAD = 0.11  # Of the log of a trajectory's largest error, for Gaussian noise.


@dataclass(frozen=True)
class Suspicion:
    deviation: float
    reason: str
    time: float | None = None  # Seconds into the trajectory.


def subtle_faults(
    problem: Problem, moments: Floats, every: Sequence[Samples], normal: Bools, names: Sequence[str]
) -> list[Suspicion]:
    """Find the worst sign of a fault in each trajectory, against the model of the `normal` ones."""
    fit = fit_many(problem, moments[normal].sum(axis=0))
    floor = (
        1e-4 * fit.W.diagonal()
        + 1e-12
        * problem.layout.squares(moments[normal].sum(axis=0))[problem.layout.change]
        / fit.steps
    )
    precision = solve(fit.W + np.diag(floor + 1e-200), np.eye(problem.nx))
    tests = [
        _scalings(fit, precision, moments, normal, names),
        *_brief(fit, precision, every, normal, names),
    ]
    return [_worst(*found) for found in zip(*tests, strict=True)]


def _worst(scaled: Suspicion, jolt: Suspicion, freeze: Suspicion) -> Suspicion:
    """A freeze explains the other two, and a wrong scale explains errors that last."""
    worst = max(scaled, jolt, freeze, key=attrgetter("deviation"))
    if freeze.deviation:
        return replace(freeze, deviation=worst.deviation)
    is_explained = jolt.time is None and scaled.deviation > _CLEAR
    return replace(scaled, deviation=worst.deviation) if is_explained else worst


def _standardised(values: Floats, normal: Bools, least: Floats | float) -> Floats:
    excess = values - np.median(values[normal], axis=0)
    spread = np.sqrt(
        np.mean(np.sort(excess[normal] ** 2, axis=0)[: -1 - normal.sum() // 20], axis=0)
    )
    # A spread beyond chance comes from an inexact model, whose errors have long tails.
    tails = 1 + np.clip(spread / least - 1.2, 0, 1) * (0.3 + 8 / normal.sum())
    return np.asarray(np.nan_to_num(excess / np.maximum(1.1 * tails * spread, least)))


def _scalings(
    fit: Fit, precision: Floats, moments: Floats, normal: Bools, names: Sequence[str]
) -> list[Suspicion]:
    """A score test of each signal being scaled throughout a trajectory."""
    layout, E = fit.layout, fit.residual_map
    signal = np.r_[layout.signals, -1, np.arange(layout.nx)]
    weights, steps = E.T @ precision @ E, layout.steps(moments)
    members = (signal == np.arange(len(names))[:, None]).astype(float)
    # About each trajectory's own means, since a signal's zero is not known.
    sums = layout.sums(moments) / np.sqrt(steps)[:, None]
    shifts, sizes = (
        moments @ np.transpose([layout.functional(form) for form in forms])
        - np.transpose([(sums @ form * sums).sum(axis=1) for form in forms])
        for forms in ([weights * m for m in members], [weights * np.outer(m, m) for m in members])
    )
    own = np.append(
        (precision @ fit.W).diagonal(), np.zeros(layout.nu)
    )  # A state scales its noise.
    level = np.maximum(shifts.sum(axis=1) / steps / own.sum(), 1)[:, None]
    shifts -= np.outer(steps, own)
    sizes += np.outer(steps, own)
    z = _standardised(shifts / np.sqrt(np.abs(sizes) * level), normal, 1.0)
    z *= np.abs(shifts / sizes) > _LEAST_SCALING
    found = []
    for row, k in enumerate(np.abs(z).argmax(axis=1).tolist()):
        factor = 1 - shifts[row, k] / sizes[row, k]
        if k >= layout.nx:
            late = ", as if it were logged late" if factor < 0.5 else ""
            words = f"{names[k]} has {factor:.0%} of its usual effect{late}"
        else:
            words = f"{names[k]} reads {'high' if factor < 1 else 'low'} beside the other signals"
        found.append(Suspicion(abs(z[row, k]), f"through the dynamics: {words}"))
    return found


def _brief(
    fit: Fit, precision: Floats, every: Sequence[Samples], normal: Bools, names: Sequence[str]
) -> list[list[Suspicion]]:
    layout = fit.layout
    # Each state's error alone, and given the errors of the others.
    views = np.vstack(
        [
            np.diag(np.abs(fit.W.diagonal() + 1e-200) ** -0.5),
            precision / np.sqrt(precision.diagonal())[:, None],
        ]
    )
    peaks, rests, times = np.zeros((3, len(every), len(_WINDOWS) * len(views)))
    repeats, starts = np.zeros((2, len(every), layout.nx))
    for row, samples in enumerate(every):
        steps = samples.read(0, _MOST_STEPS, layout.history)
        v, seconds = (
            layout.vectors(steps.states, steps.inputs),
            (steps.stamps - samples.start) / 1e9,
        )
        energy = np.cumsum(
            np.vstack([0 * views[:, 0], (v @ (views @ fit.residual_map).T) ** 2]), axis=0
        )
        for k, size in enumerate(min(size, len(v)) for size in _WINDOWS):
            windows, own = (
                (energy[size:] - energy[:-size]) / size,
                slice(k * len(views), (k + 1) * len(views)),
            )
            peaks[row, own] = windows.max(axis=0) / (1 + 2 * np.log(len(windows)) / size**0.7)
            rests[row, own] = np.median(windows, axis=0) + 1e-300
            times[row, own] = seconds[layout.history + 1 + windows.argmax(axis=0)]
        repeats[row], first = _longest_repeats(steps)
        starts[row] = seconds[first]
    z = _standardised(np.log(peaks + 1e-300) / 2, normal, _LEAST_PEAK_SPREAD)
    lasts = (rests / np.median(rests[normal], axis=0)) ** 2 > peaks / np.median(
        peaks[normal], axis=0
    )
    jolts = [
        _departure(z[row, k], names[k % layout.nx], None if lasts[row, k] else times[row, k])
        for row, k in enumerate(z.argmax(axis=1).tolist())
    ]
    usual = np.quantile(repeats[normal], 0.8, axis=0)
    z = np.where(repeats >= np.maximum(_FROZEN_STEPS, 4 * (usual + 1)), _FROZEN_DEVIATION, 0.0)
    freezes = [
        Suspicion(
            z[row, k],
            f"through the dynamics: {names[k]} is frozen for {repeats[row, k]:.0f} steps from "
            f"{max(starts[row, k], 0):.2f} s",
            max(starts[row, k], 0),
        )
        for row, k in enumerate(z.argmax(axis=1).tolist())
    ]
    return [jolts, freezes]


def _departure(deviation: float, name: str, time: float | None) -> Suspicion:
    when = "throughout" if time is None else f"at {time:.2f} s"
    return Suspicion(deviation, f"through the noise: {name} departs from the model {when}", time)


def _longest_repeats(steps: Steps) -> tuple[Ints, Ints]:
    """For each state, its longest run of one value while others move, and where that starts."""
    still = np.diff(steps.states, axis=0) == 0
    if not still.any():
        return np.zeros(still.shape[1], dtype=int), np.zeros(still.shape[1], dtype=int)
    driven = np.append(np.diff(steps.inputs, axis=0).any(axis=1), False)
    still &= (driven | ~still.all(axis=1))[:, None]
    count = np.arange(1, len(still) + 1)[:, None]
    lengths = count - np.maximum.accumulate(np.where(still, 0, count), axis=0)
    return lengths.max(axis=0), lengths.argmax(axis=0) + 1 - lengths.max(axis=0)

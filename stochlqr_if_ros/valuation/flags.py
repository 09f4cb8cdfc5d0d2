"""Which trajectories are out of line in their influence on the two things the cost is made of.

On the noise W: its prediction error under the model fitted without it. On the dynamics: Cook's
distance, or how far it moves the predictions of that model. Each is compared, per state and on a
log scale, with the median trajectory. The yardstick is chance at that length plus the spread among
trajectories, so no threshold is in the robot's units. The cost shift itself makes a worse test,
since shifts of either sign cancel in it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Bools, Floats
from ..core.fit import fit_one
from ..core.problem import Problem
from ..errors import DataError, listed
from ..identification.holdout import Holdout, Holdouts

MIN_TRAJECTORIES = 5  # The fewest that have a median and a spread.
_SUSPECT = 0.7  # Share of the threshold above which one is set aside while the rest are judged.
_LEAST_SPREAD = 0.15  # Of log errors: differences of this order are never remarkable.
_MAD_TO_DEVIATION = 1.4826
_BIASED = 2.0  # Times the mean residual that white noise gives.
_FROZEN_STEPS = 5  # Fewer may repeat by chance.
_SELDOM_STILL = 0.2  # A state that stands still in more trajectories than this is allowed to.
_SHOULD_MOVE = 0.05  # Of the usual error: the model expects some motion of a frozen state.
_LARGE = 3.0  # Times the usual size of a signal, which a reason mentions.
_MOST_RETURNS = 10
_LARGE_SET = 200  # Among this many, mild suspects hide nothing.


@dataclass(frozen=True)
class _Standing:
    """One measure, per trajectory and state: its ratio to the median and its robust z-score."""

    ratio: Floats
    z: Floats


@dataclass(frozen=True)
class _Scan:
    noise: _Standing
    dynamics: _Standing
    bias: _Standing
    frozen: Bools
    deviation: Floats


@dataclass(frozen=True)
class Flags:
    flagged: Bools
    deviation: Floats  # The largest robust z-score; NaN when there are too few to compare.
    reasons: dict[int, str]  # By row.
    fault_times: dict[int, float] = field(default_factory=dict)  # Of brief faults, in seconds.
    rare: list[int] = field(default_factory=list)  # Rows that are out of line, but no faults.


def joined_flags(count: int, parts: Iterable[tuple[Sequence[int], Flags]] = ()) -> Flags:
    """Flags for `count` rows, from those of some `parts`, each given with its rows."""
    whole = Flags(np.zeros(count, dtype=bool), np.full(count, np.nan), {})
    for rows, part in parts:
        whole.flagged[rows] = part.flagged
        whole.deviation[rows] = part.deviation
        whole.reasons.update((rows[k], reason) for k, reason in part.reasons.items())
        whole.fault_times.update((rows[k], time) for k, time in part.fault_times.items())
        whole.rare.extend(rows[k] for k in part.rare)
    return whole


def find_flags(holdouts: Holdouts, threshold: float, names: Sequence[str]) -> Flags:
    """Flag rows of moments. `names` are those of the states and then the inputs."""
    problem, moments = holdouts.problem, holdouts.moments
    count = len(moments)
    if count < MIN_TRAJECTORIES:
        return joined_flags(count)
    with np.errstate(all="ignore"):
        scan = _search(holdouts, threshold)
        deviation = scan.deviation
        flagged = deviation > threshold
        sizes = problem.layout.squares(moments) / problem.layout.steps(moments)[:, None]
        sizes = np.sqrt(sizes / np.median(sizes, axis=0))[:, : len(names)]
    reasons = {
        k: _reason(scan, k, threshold, sizes[k], names) for k in np.flatnonzero(flagged).tolist()
    }
    return Flags(flagged, deviation, reasons)


def _search(holdouts: Holdouts, threshold: float) -> _Scan:
    """Set suspects aside until the rest agree, then let back all that the rest can explain."""
    problem, moments = holdouts.problem, holdouts.moments
    count = len(moments)
    kept = _fittable(problem, moments)
    # Bad trajectories hide each other, so they go one at a time, worst first. In a large set
    # a fiftieth goes at once, and with a history more, since each pass then takes long.
    while True:
        held = holdouts(kept)
        deviation = _scan(problem, moments, held, kept, threshold, _core_spread).deviation
        suspects = np.flatnonzero(kept & (deviation > _SUSPECT * threshold))
        room = min(
            int(kept.sum()) - count // 2 - 1, max(1, count // (8 if problem.history else 50))
        )
        only_mild = count >= _LARGE_SET and deviation[kept].max() <= threshold
        if not len(suspects) or room <= 0 or only_mild:
            break
        kept[suspects[np.argsort(-deviation[suspects])[:room]]] = False
    # Real data has long tails. One that thins out gradually widens the spread as it returns and
    # so is taken back whole; what lies beyond a gap stays out.
    for _ in range(_MOST_RETURNS):
        scan = _scan(problem, moments, held, kept, threshold, _tail_spread)
        returning = ~kept & (scan.deviation <= threshold)
        if not returning.any():
            break
        kept |= returning
        held = holdouts(kept)
    return scan


def _fittable(problem: Problem, moments: Floats) -> Bools:
    """All rows, less any so large that no fit which includes them survives rounding."""
    kept = np.ones(len(moments), dtype=bool)
    order = np.argsort(-problem.layout.squares(moments).max(axis=1))
    taken = 0
    while taken <= len(moments) // 2:
        kept[order[:taken]] = False
        try:
            fit_one(problem, moments[kept].sum(axis=0))
            return kept
        except DataError:
            taken += max(1, taken // 4)
    return np.ones(len(moments), dtype=bool)


def _core_spread(excess: Floats) -> Floats:
    return np.asarray(_MAD_TO_DEVIATION * np.median(np.abs(excess), axis=0))


def _tail_spread(excess: Floats) -> Floats:
    return np.asarray(np.sqrt(2 * np.mean(np.maximum(excess, 0) ** 2, axis=0)))


def _scan(
    problem: Problem,
    moments: Floats,
    held: Holdout,
    kept: Bools,
    threshold: float,
    spread: Callable[[Floats], Floats],
) -> _Scan:
    layout = problem.layout
    steps = layout.steps(moments)
    motion = layout.squares(moments)[:, layout.change] / steps[:, None]
    rounding = 1e-12 * motion[kept].mean(axis=0) + 1e-300
    doubt = 1 + 8 / kept.sum()  # A median and a spread of few trajectories are uncertain too.

    def standing(values: Floats, freedom: Floats) -> _Standing:
        logs = np.log(np.fmax(np.minimum(values, 1e300), rounding))
        excess = logs - np.median(logs[kept], axis=0)
        chance = _log_chi_square_variance(freedom, threshold)
        between = np.maximum(spread(excess[kept]) ** 2 - np.median(chance[kept]), _LEAST_SPREAD**2)
        return _Standing(np.exp(excess), excess / np.sqrt(doubt * (between + chance[:, None])))

    noise = standing(held.noise, steps)
    dynamics = standing(held.cooks_distance, np.minimum(steps, problem.regressors) / 2)
    # A steady push, as of a gust, shows in the mean error long before it does in the mean square.
    level = np.maximum(np.median(noise.ratio, axis=1, keepdims=True), 1)
    usual = np.fmax(np.median(held.noise[kept], axis=0), rounding)
    push = np.nan_to_num(np.abs(held.mean_residual) / np.sqrt(level * usual))
    width = np.maximum(spread(np.concatenate([push[kept], -push[kept]])), 1)
    if _core_spread(push[kept]).max() > _BIASED:  # The model is inexact, and biased everywhere.
        push = np.zeros_like(push)
    bias = _Standing((push / width) ** 2, push / (width * np.sqrt(doubt)))
    # A stuck sensor is too quiet to stand out by its error. Unlike a parked robot's, it stays
    # put while other signals move and the model expects it to.
    still = (motion == 0) & (steps >= _FROZEN_STEPS)[:, None]
    frozen = still & (still.mean(axis=0) <= _SELDOM_STILL) & (noise.ratio > _SHOULD_MOVE)
    frozen &= motion.max(axis=1, keepdims=True) > 0
    worst = np.max([noise.z, dynamics.z, bias.z], axis=(0, 2))
    deviation = np.where(frozen.any(axis=1), np.maximum(worst, 2 * threshold), worst)
    # Reasons quote the errors as they are, with no allowance for extrapolation.
    noise = _Standing(held.error / np.fmax(np.median(held.error[kept], axis=0), rounding), noise.z)
    return _Scan(noise, dynamics, bias, frozen, deviation)


def _log_chi_square_variance(freedom: Floats, z: float) -> Floats:
    """Variance of the normal law that meets log chi-square at `z` deviations (Wilson-Hilferty)."""
    variance = 2 / (9 * freedom)
    return np.asarray((3 * np.log1p(z * np.sqrt(variance) / (1 - variance)) / z) ** 2)


def _reason(scan: _Scan, k: int, threshold: float, sizes: Floats, names: Sequence[str]) -> str:
    parts = []
    if scan.frozen[k].any():
        stuck = listed((names[i] for i in np.flatnonzero(scan.frozen[k]).tolist()), 3)
        parts.append((np.inf, f"through the dynamics: {stuck} never changes, as if frozen"))
    for standing, words in (
        (scan.noise, "through the noise: prediction errors in {} are up to {:.3g} times the usual"),
        (scan.dynamics, "through the dynamics: it moves the model of {} up to {:.3g} times as far"
         " as usual"),
        (scan.bias, "through the noise: the mean residual of {} is up to {:.3g} times the usual,"
         " as under a steady push"),
    ):  # fmt: skip
        z = standing.z[k]
        if z.max() > _SUSPECT * threshold:
            worst = [i for i in np.argsort(-z) if z[i] > _SUSPECT * max(threshold, z.max())]
            factor = np.sqrt(standing.ratio[k, worst].max())
            parts.append((z.max(), words.format(listed((names[i] for i in worst), 3), factor)))
    said = [words for _, words in sorted(parts, reverse=True)[:2]]
    if large := [names[i] for i in np.argsort(-sizes) if _LARGE < sizes[i] < np.inf]:
        said.append(f"unusually large: {listed(large, 3)}")
    return "; ".join(said)

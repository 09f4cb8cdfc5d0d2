"""Measures of how good a score or a gain is."""

import time
from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.stats import kendalltau

from ..analysis.ranks import ranks, spearman
from ..core.arrays import Bools, Floats
from .plants import Plant


def agreement(scores: Floats, truth: Floats) -> dict[str, float]:
    """The paper's measures. It does not say which top five; these are the largest with sign."""
    top = [set(np.argsort(-values)[:5].tolist()) for values in (scores, truth)]
    return {
        "spearman": spearman(scores, truth),
        "kendall": float(kendalltau(scores, truth)[0]),
        "top5_jaccard": len(top[0] & top[1]) / len(top[0] | top[1]),
        "median_relative_error": float(np.median(np.abs(scores - truth) / (np.abs(truth) + 1e-12))),
    }


def auroc(suspicion: Floats, faulty: Bools) -> float:
    """The chance that a faulty trajectory outranks a sound one. No score counts as the highest."""
    count = int(faulty.sum())
    order = ranks(np.where(np.isnan(suspicion), np.inf, suspicion))
    return float((order[faulty].sum() - count * (count + 1) / 2) / (count * (~faulty).sum()))


def excess_cost(plant: Plant, gain: Floats) -> float:
    """Percent above the optimal cost on the linearised true plant, with Q, R and W all I."""
    A, B = plant.linearised
    closed, identity = A - B @ gain, np.eye(plant.nx)
    if not np.isfinite(closed).all() or np.abs(np.linalg.eigvals(closed)).max() >= 1:
        return np.inf
    cost = scipy.linalg.solve_discrete_lyapunov(closed.T, identity + gain.T @ gain).trace()
    return float(100 * (cost / plant.optimal_cost - 1))


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))

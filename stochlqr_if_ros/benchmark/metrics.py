"""Measures of how good a score is."""

import time
from collections.abc import Callable

import numpy as np
from scipy.stats import kendalltau, rankdata

from ..core.arrays import Bools, Floats
from ..valuation.agreement import spearman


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
    """The chance that a faulty trajectory outranks a normal one. No score counts as the highest."""
    count = int(faulty.sum())
    order = rankdata(np.where(np.isnan(suspicion), np.inf, suspicion))
    return float((order[faulty].sum() - count * (count + 1) / 2) / (count * (~faulty).sum()))


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))

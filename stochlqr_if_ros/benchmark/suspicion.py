"""The ways of ranking suspects that are compared, and the gain after removing the top ones."""

import numpy as np

from ..core.arrays import Bools, Floats, inner
from ..core.fit import Fit, fit_many
from ..core.riccati import regulate
from ..results import Analysis

MOST_REMOVED = 10
COLOURS = {
    "flag deviation": "#c8441b",
    "|exact|": "#3b6ea5",
    "|IF^stoch|": "#86b6e2",
    "regret": "#8a5cb5",
    "mean squared residual": "#2f9d5f",
    "random": "#999999",
    "oracle": "#000000",
}


def suspicions(analysis: Analysis, faulty: Bools, seed: int) -> dict[str, Floats]:
    """By each name in COLOURS; higher is more suspect."""
    layout, moments = analysis.settings.problem.layout, analysis.dataset.moments
    E = fit_without(analysis, []).residual_map[0]
    chance = np.random.default_rng([seed, 1]).random(len(faulty))
    values = (
        analysis.valuation.screening.flags.deviation,
        np.abs(analysis.valuation.scores["exact"]),
        np.abs(analysis.valuation.scores["if_stoch"]),
        analysis.valuation.scores["regret"],
        inner(E.T @ E, layout.unpack(moments)) / layout.steps(moments),
        chance,
        faulty + chance / 2,
    )
    return {name: np.where(np.isnan(v), np.inf, v) for name, v in zip(COLOURS, values, strict=True)}


def removal_order(suspicion: Floats) -> list[list[int]]:
    """The rows removed at each point of a removal curve."""
    order = np.argsort(-suspicion, kind="stable").tolist()
    return [order[:count] for count in range(min(MOST_REMOVED, len(order) - 1) + 1)]


def fit_without(analysis: Analysis, rows: list[int]) -> Fit:
    total = np.delete(analysis.dataset.moments, rows, axis=0).sum(axis=0)
    return fit_many(analysis.settings.problem, total[None])


def gain_without(analysis: Analysis, rows: list[int]) -> Floats:
    fit, problem = fit_without(analysis, rows), analysis.settings.problem
    with np.errstate(all="ignore"):
        return regulate(fit.A[0], fit.B[0], problem.Q, problem.R).K

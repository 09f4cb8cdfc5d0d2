"""The ways of ranking suspects that are compared, and the gain after removing the top ones."""

import numpy as np

from ..analysis.assessment import Assessment
from ..core.arrays import Bools, Floats, inner
from ..core.fit import Fit, fit_many
from ..core.riccati import regulate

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


def suspicions(assessment: Assessment, faulty: Bools, seed: int) -> dict[str, Floats]:
    """By each name in COLOURS; higher is more suspect."""
    layout, moments = assessment.settings.problem.layout, assessment.moments
    E = fit_without(assessment, []).residual_map[0]
    chance = np.random.default_rng([seed, 1]).random(len(faulty))
    values = (
        assessment.screening.flags.deviation,
        np.abs(assessment.scores["exact"]),
        np.abs(assessment.scores["if_stoch"]),
        assessment.scores["regret"],
        inner(E.T @ E, layout.unpack(moments)) / layout.steps(moments),
        chance,
        faulty + chance / 2,
    )
    return {name: np.where(np.isnan(v), np.inf, v) for name, v in zip(COLOURS, values, strict=True)}


def removal_order(suspicion: Floats) -> list[list[int]]:
    """The rows removed at each point of a removal curve."""
    order = np.argsort(-suspicion, kind="stable").tolist()
    return [order[:count] for count in range(min(MOST_REMOVED, len(order) - 1) + 1)]


def fit_without(assessment: Assessment, rows: list[int]) -> Fit:
    total = np.delete(assessment.moments, rows, axis=0).sum(axis=0)
    return fit_many(assessment.settings.problem, total[None])


def gain_without(assessment: Assessment, rows: list[int]) -> Floats:
    fit, problem = fit_without(assessment, rows), assessment.settings.problem
    with np.errstate(all="ignore"):
        return regulate(fit.A[0], fit.B[0], problem.Q, problem.R).K

"""Exact scores for whole groups of trajectories. Moments add, so a group is one trajectory."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..core.scores import evaluate
from ..errors import Error
from .stage import Valuation

GROUPINGS = {"log": "source", "vehicle": "vehicle"}  # And the field of a trajectory for each.


@dataclass(frozen=True)
class Group:
    name: str
    trajectories: int
    steps: int
    flagged: int
    exact: float
    regret: float


def score_groups(valuation: Valuation, grouping: str) -> list[Group]:
    """The cost without each group less the cost with it, worst first.

    Quarantined trajectories count here: the question is whose data hurts.
    """
    identification = valuation.identification
    dataset = identification.dataset
    labels = [getattr(t, GROUPINGS[grouping]) for t in dataset.trajectories]
    places = {name: k for k, name in enumerate(sorted(set(labels)))}
    member = np.array([places[label] for label in labels])
    holdouts, own = identification.holdouts, member[identification.modelled]
    scored, rows = np.unique(own, return_inverse=True)
    scores = np.full((2, len(places)), np.nan)
    if len(scored) == len(own) and valuation.has_exact and not valuation.quarantined.any():
        each = [valuation.scores[name] for name in ("exact", "regret")]
        scores[:, own] = np.array(each)[:, identification.modelled]
    elif len(scored) > 1:
        totals = np.zeros((len(scored), holdouts.problem.layout.size))
        for row, moments in zip(rows.tolist(), holdouts.moments, strict=True):
            totals[row] += moments
        with suppress(Error):
            result = evaluate(holdouts.problem, scored, totals, totals.sum(axis=0), True, True)
            scores[:, scored] = np.array([result.exact, result.regret])
    sizes, flagged = np.bincount(member), np.bincount(member, valuation.flagged)
    steps = np.bincount(member, dataset.steps)
    groups = [
        Group(name, int(sizes[k]), int(steps[k]), int(flagged[k]), *scores[:, k].tolist())
        for name, k in places.items()
    ]
    return sorted(groups, key=lambda group: np.nan_to_num(group.exact, nan=np.inf))

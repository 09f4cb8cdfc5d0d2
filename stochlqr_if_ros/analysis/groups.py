"""Exact scores for whole groups of trajectories. Moments add, so a group is one trajectory."""

from dataclasses import dataclass

import numpy as np

from ..core.result import evaluate
from ..errors import Error
from .assessment import Assessment

GROUPINGS = {"log": "source", "vehicle": "vehicle"}  # And the field of a trajectory for each.


@dataclass(frozen=True)
class Group:
    name: str
    trajectories: int
    steps: int
    flagged: int
    exact: float
    regret: float


def score_groups(assessment: Assessment, grouping: str) -> list[Group]:
    """The cost without each group less the cost with it, worst first.

    Quarantined trajectories count here: the question is whose data hurts.
    """
    labels = [getattr(t, GROUPINGS[grouping]) for t in assessment.trajectories]
    places = {name: k for k, name in enumerate(sorted(set(labels)))}
    member = np.array([places[label] for label in labels])
    problem = assessment.settings.problem
    totals = np.zeros((len(places), problem.layout.size))
    np.add.at(totals, member, assessment.moments)
    try:
        result = evaluate(problem, np.arange(len(places)), totals, totals.sum(axis=0), True, True)
        scores = np.array([result.exact, result.regret])
    except Error:
        scores = np.full((2, len(places)), np.nan)
    sizes, flagged = np.bincount(member), np.bincount(member, assessment.flagged)
    steps = problem.layout.steps(totals)
    groups = [
        Group(name, int(sizes[k]), int(steps[k]), int(flagged[k]), *scores[:, k].tolist())
        for name, k in places.items()
    ]
    return sorted(groups, key=lambda group: np.nan_to_num(group.exact, nan=np.inf))

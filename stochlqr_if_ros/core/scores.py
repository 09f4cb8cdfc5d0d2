"""The scores of a set of trajectories, for the model fitted to all of them."""

from dataclasses import dataclass

import numpy as np

from .. import findings
from ..findings import Finding
from .arrays import Floats, Ints
from .exact import exact_scores
from .horizon import design_for
from .influence import Design
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Scores:
    design: Design
    ids: Ints
    moments: Floats
    if_fixed: Floats
    if_residual: Floats
    if_direct: Floats
    exact: Floats | None
    regret: Floats | None

    @property
    def if_stoch(self) -> Floats:
        return self.if_fixed + self.if_residual + self.if_direct

    @property
    def undefined(self) -> list[Finding]:
        """Why any score is NaN."""
        if len(self.ids) == 1:
            return [findings.ONE_TRAJECTORY()]
        needed = [] if self.exact is None else self.ids[np.isnan(self.exact)].tolist()
        return [findings.INDISPENSABLE(id=key) for key in needed]


def evaluate(
    problem: Problem, ids: Ints, moments: Floats, total: Floats, exact: bool, regret: bool
) -> Scores:
    """Fit `total`, the sum of the rows of `moments`, and score each row."""
    shifts = regrets = None
    with np.errstate(all="ignore"):  # Iterations may overflow; every solution is checked.
        design = design_for(problem, total)
        if len(ids) == 1:
            dynamics = residual = direct = np.full(1, np.nan)
            shifts, regrets = direct if exact or regret else None, direct if regret else None
        else:
            dynamics, residual, direct = design.channels(moments)
            if exact or regret:
                shifts, regrets = exact_scores(design, moments, regret)
    return Scores(design, ids, moments, dynamics, residual, direct, shifts, regrets)

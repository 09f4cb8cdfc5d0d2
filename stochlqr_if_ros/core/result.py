"""The outcome of scoring a set of trajectories."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import findings
from ..errors import DataError
from ..findings import Finding
from .arrays import Floats, Ints
from .decomposition import Decomposition, decompose
from .exact import exact_scores
from .influence import Design
from .problem import Problem, weight_matrix
from .samples import checked_samples


@dataclass(frozen=True, eq=False)
class Result:
    """The model x+ = A x + B u + constant + w, the gain u = -K x, and a score per trajectory.

    A score is the predicted cost without the trajectory minus the cost with it, so a negative one
    raises the cost. Arrays are read-only, and later changes to the valuator do not reach them.
    """

    A: Floats
    B: Floats
    constant: Floats
    W: Floats
    P: Floats
    K: Floats
    cost: float
    ids: Ints
    if_stoch: Floats  # if_fixed + if_residual + if_direct
    if_fixed: Floats  # The dynamics channel.
    if_residual: Floats
    if_direct: Floats
    exact: Floats | None
    regret: Floats | None
    warnings: tuple[str, ...]  # Why any score is NaN.
    _design: Design = field(repr=False)
    _moments: Floats = field(repr=False)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @cached_property
    def if_model(self) -> Floats:
        """IF^m: the first-order shift of [A B], and of the constant if fitted, per trajectory."""
        shifts = self._defined(self._design.model_shifts(self._moments))
        shifts.flags.writeable = False
        return shifts

    def if_fixed_at(self, covariance: ArrayLike) -> Floats:
        """IF^fixed for a known noise covariance: a scalar, a diagonal or a matrix."""
        known = weight_matrix("the covariance", covariance, len(self.A), definite=False)
        return self._along(self._design.riccati_gradient(known))

    def if_pred(self, states: ArrayLike, inputs: ArrayLike, next_states: ArrayLike) -> Floats:
        """IF^pred: the first-order shift of half the mean squared error on held-out steps."""
        problem = self._design.problem
        x = checked_samples("states", states, problem.nx)
        u = checked_samples("inputs", inputs, problem.nu)
        after = checked_samples("next_states", next_states, problem.nx)
        if not len(x) == len(u) == len(after) > 0:
            raise DataError(
                f"states, inputs and next_states have {len(x)}, {len(u)} and {len(after)} rows; "
                "each needs one per held-out step"
            )
        mean = problem.layout.unpack(problem.layout.moments(x, u, after)) / len(x)
        return self._along(-self._design.fit.residual_map @ mean[:, : problem.regressors])

    def decompose(self) -> Decomposition:
        """Each exact score as three first-order terms and three remainders."""
        if len(self.ids) < 2:
            raise DataError(f"{findings.ONE_TRAJECTORY().text}; add another")
        with np.errstate(all="ignore"):
            return decompose(self._design, self._moments)

    def _along(self, gradient: Floats) -> Floats:
        return self._defined(self._moments @ self._design.along(gradient))

    def _defined(self, scores: Floats) -> Floats:
        return scores if len(self.ids) > 1 else np.full_like(scores, np.nan)


def undefined_scores(ids: Ints, exact: Floats | None) -> list[Finding]:
    if len(ids) == 1:
        return [findings.ONE_TRAJECTORY()]
    return [] if exact is None else [findings.INDISPENSABLE(id=k) for k in ids[np.isnan(exact)]]


def evaluate(
    problem: Problem, ids: Ints, moments: Floats, total: Floats, exact: bool, regret: bool
) -> Result:
    """Fit `total`, the sum of the rows of `moments`, and score each row."""
    shifts = regrets = None
    with np.errstate(all="ignore"):  # Iterations may overflow; every solution is checked.
        design = Design(problem, total)
        if len(ids) == 1:
            dynamics = residual = direct = np.full(1, np.nan)
            shifts, regrets = direct if exact or regret else None, direct if regret else None
        else:
            dynamics, residual, direct = design.channels(moments)
            if exact or regret:
                shifts, regrets = exact_scores(design, moments, regret)
    fit = design.fit
    return Result(
        A=fit.A,
        B=fit.B,
        constant=fit.theta[:, -1] if problem.constant else np.zeros(problem.nx),
        W=fit.W,
        P=design.P,
        K=design.K,
        cost=design.cost,
        ids=ids,
        if_stoch=dynamics + residual + direct,
        if_fixed=dynamics,
        if_residual=residual,
        if_direct=direct,
        exact=shifts,
        regret=regrets,
        warnings=tuple(finding.text for finding in undefined_scores(ids, shifts)),
        _design=design,
        _moments=moments,
    )

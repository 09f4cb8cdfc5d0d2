"""Which change of setting would mend a poor gain, found by trying each on the validation model."""

import numpy as np

from ..core.problem import Problem
from ..identification.order import cost_on
from .decide import COSTLY, MORE_DATA
from .measure import NEAR_BEST
from .validator import Validator

_LOWER_RIDGE = 1e-4  # The factor that is tried; `init` searches as wide a range.


def remedy_for(
    validator: Validator, problem: Problem, discount: float, controller_cost: float
) -> str:
    """Name the first change that does well. `controller_cost` is that of the controller with
    memory, if the gain in question is static and that controller passed; else infinite."""
    validation = validator.validation
    best = validator.best_cost(discount)
    if controller_cost < np.inf and not controller_cost > COSTLY * best > 0:
        return "no static gain does well on this robot, so use the controller, which has memory"

    def does_well(changed: Problem) -> bool:
        enough = NEAR_BEST * np.nan_to_num(best, posinf=1e300)
        return bool(cost_on(validation, changed, discount=discount) <= enough)

    same = problem.but(history=min(problem.history, validation.history), discount=1.0)
    if validator.with_flagged and does_well(same):
        return "flagged trajectories bend the model, so set quarantine: true"
    also = ", and quarantine: true" if validator.with_flagged else ""
    if does_well(same.but(ridge=problem.ridge * _LOWER_RIDGE)):
        return f"the ridge bends the model, so lower it, as init does{also}"
    if not problem.constant and does_well(same.but(constant=True)):
        return f"the offsets are no equilibrium, so set constant: true{also}"
    if validation.predictive > problem.history:
        return (
            "the robot has more memory than the model, from noisy sensors, lag or delay, so "
            f"set history: auto{also}"
        )
    return f"{MORE_DATA}, and set quarantine: true" if validator.with_flagged else MORE_DATA

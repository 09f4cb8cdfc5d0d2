"""Validation: a gain, measured and decided."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import findings
from ..control.synthesis import Synthesis
from ..core.arrays import Floats
from ..core.problem import Problem
from ..errors import DataError, StoreError
from ..findings import Finding, ruled_out_by
from ..identification.dataset import Dataset
from ..identification.grouping import GroupedSamples, MomentCache
from ..identification.validation_model import ValidationModel
from ..valuation.stage import Valuation
from .decide import Measurement, Verdict, decide
from .measure import measure
from .remedies import remedy_for
from .validator import OutOfTimeError, Validator

_NO_SAMPLES = (
    "{:.0%} of the steps have no samples, as in a store of format 1; replay the logs themselves"
)
_MOST_MISSING = 0.5  # Of the steps: the validation model must see most of what was fitted.
_MUCH_THINNED = 0.5  # Of the steps are left, so thinning may have lost what matters.
_MORE_EFFORT = 8  # Times as many steps are then read.
_FIGURES = (
    "stable_share",
    "cost",
    "cost_interval",
    "gain_margin",
    "lower_gain_margin",
    "delay_margin",
    "expected_regret",
)


@dataclass(frozen=True)
class Check:
    verdict: Verdict
    reason: str
    measured: Measurement | None = None
    is_late: bool = False  # It was given up at the deadline.

    @property
    def objection(self) -> str:
        """Why the gain must not be published; empty if it may be."""
        return self.reason if self.verdict is Verdict.UNSAFE or self.is_late else ""

    def as_data(self) -> dict[str, Any]:
        """As the JSON has it. Figures are NaN where they cannot be had."""
        figures: dict[str, Any] = {key: getattr(self.measured, key, np.nan) for key in _FIGURES}
        interval = self.measured and self.measured.cost_interval
        figures["cost_interval"] = list(interval) if interval else None
        return {"verdict": self.verdict.value, "reason": self.reason, **figures}

    def warnings(self, name: str) -> tuple[Finding, ...]:
        """What to say of the gain of that name. Only an unsafe K rules out the result's gain."""
        if self.verdict is Verdict.UNSAFE:
            return (findings.UNSAFE_GAIN(gain=name, reason=self.reason).decisive(name == "K"),)
        if self.verdict is Verdict.DOUBTFUL:
            return (findings.DOUBTFUL_GAIN(gain=name, reason=self.reason),)
        return ()


@dataclass(frozen=True)
class Validation:
    """One of our own gains, with its check."""

    synthesis: Synthesis
    check: Check
    validator: Validator | None  # What it was judged on, for further gains; None if nothing.


def validate_controller(
    dataset: Dataset,
    valuation: Valuation,
    controller: Synthesis,
    warnings: Sequence[Finding],
    cache: MomentCache | None,
    deadline: float,
) -> Validation:
    """Fit the validation model and judge the controller on it.

    Any of `warnings` that rules a gain out makes it unsafe. At the monotonic `deadline`, the check
    is given up.
    """
    validator = None
    cache = cache or MomentCache()
    try:
        for effort in (1, _MORE_EFFORT):
            validator = _validator(dataset, valuation, controller.problem, cache, deadline, effort)
            check = check_gain(validator, controller.flown, controller.problem)
            is_settled = check.verdict in (Verdict.SOUND, Verdict.UNCHECKED)
            if is_settled or validator.validation.share >= _MUCH_THINNED:
                break
    except _FAILURES as error:
        check = _unchecked(error)
    return Validation(controller, _overruled(check, [*warnings, *controller.warnings]), validator)


def validate_static(
    controller: Validation, static: Synthesis, warnings: Sequence[Finding]
) -> Validation:
    """Judge K on the model that the controller was judged on."""
    if static is controller.synthesis:
        return controller
    check = controller.check
    if controller.validator:
        has_passed = check.verdict in (Verdict.SOUND, Verdict.DOUBTFUL)
        rival = check.measured.cost if check.measured and has_passed else np.inf
        check = check_gain(controller.validator, static.gain, static.problem, rival)
    return Validation(
        static,
        _overruled(check, [*warnings, *controller.synthesis.warnings, *static.warnings]),
        controller.validator,
    )


def check_gain(
    validator: Validator,
    gain: Floats,
    problem: Problem | None = None,
    controller_cost: float = np.inf,
) -> Check:
    """Measure and decide. `problem` is what the gain was designed for, if it is one of ours."""

    def remedy() -> str:
        return remedy_for(validator, problem, measured.discount, controller_cost) if problem else ""

    try:
        measured = measure(validator, gain, problem)
        return Check(*decide(measured, remedy), measured)
    except _FAILURES as error:
        return _unchecked(error)


_FAILURES = (DataError, StoreError, np.linalg.LinAlgError, OutOfTimeError)


def _unchecked(error: Exception) -> Check:
    if isinstance(error, OutOfTimeError):
        return Check(Verdict.UNCHECKED, findings.OVER_CHECK_BUDGET().text, is_late=True)
    return Check(Verdict.UNCHECKED, str(error))


def _overruled(check: Check, warnings: Sequence[Finding]) -> Check:
    reason = ruled_out_by(warnings)
    return replace(check, verdict=Verdict.UNSAFE, reason=reason) if reason else check


def _validator(
    dataset: Dataset,
    valuation: Valuation,
    problem: Problem,
    cache: MomentCache,
    deadline: float,
    effort: int,
) -> Validator:
    """Raises DataError with the reason why there can be no check."""
    used = valuation.in_use
    unflagged = dataset.samples_by_id(used & ~valuation.flagged)
    flagged = dataset.samples_by_id(used & valuation.flagged)
    is_bare = np.array([samples is None for samples in dataset.samples])
    missing = dataset.steps[used & is_bare].sum() / dataset.steps[used].sum()
    if not unflagged or missing > _MOST_MISSING:
        raise DataError(_NO_SAMPLES.format(missing))
    validation = ValidationModel(GroupedSamples(unflagged, cache), problem, effort=effort)
    others = GroupedSamples(flagged, cache) if flagged else None
    return Validator(validation, others, dataset, deadline)

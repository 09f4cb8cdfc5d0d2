"""Validation: a gain, measured and decided."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from traceback import format_exception
from typing import Any

import numpy as np

from .. import findings
from ..control.synthesis import Synthesis
from ..core.arrays import Floats
from ..errors import DataError, StoreError
from ..findings import Finding, ruled_out_by
from ..identification.dataset import Dataset
from ..identification.grouping import MomentCache
from ..valuation.stage import Valuation
from .decide import Verdict, decide
from .margins import Margins
from .measure import measure
from .measurement import Measurement
from .remedies import remedy_for
from .validator import OutOfTimeError, Validator

_MUCH_THINNED = 0.5  # Of the steps are left, so thinning may have lost what matters.
_MORE_EFFORT = 8  # Times as many steps are then read.
_FAILURES = (DataError, StoreError, np.linalg.LinAlgError, OutOfTimeError)


@dataclass(frozen=True)
class Check:
    verdict: Verdict
    reason: str
    measured: Measurement | None = None
    period: float = np.nan
    is_late: bool = False  # It was given up at the deadline.
    traceback: str = ""  # If a failure of the numerics or of the store left it unchecked.

    @property
    def objection(self) -> str:
        """Why the gain must not be published; empty if it may be."""
        return self.reason if self.verdict is Verdict.UNSAFE or self.is_late else ""

    def as_data(self) -> dict[str, Any]:
        """As the JSON has it. Figures are NaN where they cannot be had."""
        measured = self.measured
        margins = measured.margins if measured else None
        interval = measured.cost_interval if measured else None
        ends = measured.set_points if measured else None
        return {
            "verdict": self.verdict.value,
            "reason": self.reason,
            "stable_share": measured.stable_share if measured else np.nan,
            "cost": measured.cost if measured else np.nan,
            "cost_interval": list(interval) if interval else None,
            **self._margins(margins),
            "input_margins": list(map(self._margins, margins.each)) if margins else None,
            "expected_regret": measured.expected_regret if measured else np.nan,
            "set_points": {"min": ends[0].tolist(), "max": ends[1].tolist()} if ends else None,
        }

    def _margins(self, margins: Margins | None) -> dict[str, float]:
        return {
            "gain_margin": margins.upper if margins else np.nan,
            "lower_gain_margin": margins.lower if margins else np.nan,
            "delay_margin": margins.tolerated_delay * self.period if margins else np.nan,
        }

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
    warnings = [*warnings, *controller.warnings]
    try:
        for effort in (1, _MORE_EFFORT):
            validator = Validator(dataset, valuation, controller.problem, cache, deadline, effort)
            check = check_gain(validator, controller.flown, warnings, controller)
            is_settled = check.verdict in (Verdict.SOUND, Verdict.UNCHECKED)
            if is_settled or validator.validation.share >= _MUCH_THINNED:
                break
    except _FAILURES as error:
        check = unchecked(error, warnings)
    return Validation(controller, check, validator)


def validate_static(
    controller: Validation, static: Synthesis, warnings: Sequence[Finding]
) -> Validation:
    """Judge K on the model that the controller was judged on."""
    if static is controller.synthesis:
        return controller
    check, validator = controller.check, controller.validator
    shared = (
        found
        for found in controller.synthesis.warnings
        if found.rules_out_gain or found.code == findings.UNREACHABLE_SET_POINT.code
    )
    warnings = [*warnings, *shared, *static.warnings]
    if validator is None:
        return Validation(static, _unless_ruled_out(check, warnings), None)
    has_passed = check.verdict is Verdict.SOUND
    rival = check.measured.cost if check.measured and has_passed else np.inf
    return Validation(
        static, check_gain(validator, static.gain, warnings, static, rival), validator
    )


def check_gain(
    validator: Validator,
    gain: Floats,
    warnings: Sequence[Finding],
    own: Synthesis | None = None,
    controller_cost: float = np.inf,
) -> Check:
    """Measure and decide. `own` is the gain's synthesis, if it is one of ours."""
    try:
        measured = measure(validator, gain, warnings, own)
        decision = decide(measured)
        reasons = [reason for reason, lacks_step in decision.reasons if not lacks_step]
        if lacking := [reason for reason, lacks_step in decision.reasons if lacks_step]:
            remedy = remedy_for(validator, measured, own, controller_cost)
            # Where another reason names the cause, more of the same data would not help.
            is_told = reasons and remedy == validator.grounds.recording_remedy
            reasons.append(", and ".join(lacking) + ("" if is_told else f"; {remedy}"))
        first, remedy, rest = "; also ".join(reasons).partition(validator.grounds.recording_remedy)
        reason = first + remedy + (rest and rest.replace(remedy, "record that"))
        return Check(decision.verdict, reason, measured, validator.period)
    except _FAILURES as error:
        return unchecked(error, warnings)


def unchecked(error: Exception, warnings: Sequence[Finding]) -> Check:
    """The check of a gain that could not be measured."""
    is_late = isinstance(error, OutOfTimeError)
    reason = findings.OVER_CHECK_BUDGET().text if is_late else str(error)
    is_failure = isinstance(error, StoreError | np.linalg.LinAlgError)
    traceback = "".join(format_exception(error)) if is_failure else ""
    check = Check(Verdict.UNCHECKED, reason, is_late=is_late, traceback=traceback)
    return _unless_ruled_out(check, warnings)


def _unless_ruled_out(check: Check, warnings: Sequence[Finding]) -> Check:
    """With no measurements, only the first rule can be applied."""
    reason = ruled_out_by(warnings)
    return replace(check, verdict=Verdict.UNSAFE, reason=reason) if reason else check

"""From an assessment to gains: the static one, the controller with memory, and their checks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .. import findings
from ..control.check import Check, Examiner, Origin, OutOfTimeError, Verdict
from ..control.evidence import Recall, Tapes
from ..control.loop import Model, model_of, static_taps
from ..control.static import best_static_gain
from ..control.witness import Witness
from ..core.arrays import Floats
from ..core.influence import Design
from ..core.problem import Problem
from ..errors import DataError, SettingsError, StoreError
from ..findings import Finding, ruled_out_by
from .assessment import Assessment
from .modelling import delay_in_steps, tapes_among

_NO_SAMPLES = (
    "{:.0%} of the steps have no samples, as in a store of format 1; replay the logs themselves"
)
_ENOUGH_SAMPLES = 0.5  # Of the steps.
_MORE_EFFORT = 8
_WORTH_SAYING = 1.1  # What ignoring the delay may cost.


@dataclass(frozen=True)
class CheckedGain:
    """A gain as taps, in the model's units."""

    taps: Floats
    check: Check

    @property
    def problem(self) -> str:
        """Why it must not be published."""
        check, late = self.check, findings.OVER_CHECK_BUDGET().text
        return check.reason if check.verdict is Verdict.UNSAFE or check.reason == late else ""


@dataclass(frozen=True)
class Advice:
    assessment: Assessment
    model: Model  # In use, on commands as they are sent.
    static: CheckedGain
    controller: CheckedGain
    own_warnings: list[Finding]
    examiner: Examiner | None

    @property
    def warnings(self) -> list[Finding]:
        return self.own_warnings + self.assessment.warnings

    @property
    def gain_problem(self) -> str:
        """Why K should not be used."""
        return ruled_out_by(self.warnings)

    @cached_property
    def spectral_radius(self) -> float:
        """Of the model in use, under K."""
        if not self.assessment.problem.history and self.assessment.result:
            fit, K = self.assessment.result.design.fit, self.static.taps[:, : len(self.model.Q)]
            if np.array_equal(K, self.assessment.result.design.K):
                return float(np.abs(np.linalg.eigvals(fit.A - fit.B @ K)).max())
        return float(np.abs(self.model.poles(self.static.taps)).max())

    def try_gain(self, taps: Floats) -> Check:
        if self.examiner is None:
            return Check(Verdict.UNCHECKED, self.static.check.reason)
        with np.errstate(all="ignore"):
            return self.examiner.check(taps)


def advise(
    assessment: Assessment,
    recall: Recall | None = None,
    deadline: float = np.inf,
    on_controller: Callable[[CheckedGain], None] = lambda _: None,
) -> Advice:
    """The assessment must have a result. At the monotonic `deadline`, the check is given up.

    The controller is ready well before K, and is handed on at once.
    """
    assert assessment.result is not None
    with np.errstate(all="ignore"):
        problem, model, controller, warnings = _controller(assessment)
        judge = _Judge(assessment, problem, recall, deadline)
        dynamic = judge.checked(controller, Origin(problem), assessment.warnings + warnings)
        on_controller(dynamic)
        K = (
            controller
            if warnings
            else _static(assessment.result.design, model, controller, warnings)
        )
        failed = dynamic.check.verdict in (Verdict.UNSAFE, Verdict.UNCHECKED)
        origin = Origin(problem, np.inf if failed else dynamic.check.cost)
        faults = assessment.warnings + warnings
        static = dynamic if K is controller else judge.checked(K, origin, faults)
    if static is not dynamic and not assessment.gain_problem:
        warnings[:0] = _findings("the controller", dynamic.check)
    if not ruled_out_by(faults):  # Else the reason is among the warnings already.
        warnings[:0] = _findings("K", static.check)
    warnings += [findings.OVER_CHECK_BUDGET().decisive()] * judge.is_late
    return Advice(assessment, model, static, dynamic, warnings, judge.examiner)


class _Judge:
    def __init__(
        self, assessment: Assessment, problem: Problem, recall: Recall | None, deadline: float
    ) -> None:
        self._make = partial(_examiner, assessment, problem, recall, deadline)
        self.examiner: Examiner | None = None
        self.is_late = False

    def checked(self, taps: Floats, origin: Origin, faults: Sequence[Finding]) -> CheckedGain:
        try:
            is_first, self.examiner = self.examiner is None, self.examiner or self._make(1)
            check = self.examiner.check(taps, origin)
            if (
                is_first
                and check.verdict is not Verdict.SOUND
                and self.examiner.witness.share < 0.5
            ):
                self.examiner = self._make(_MORE_EFFORT)  # Thinning may have lost what matters.
                check = self.examiner.check(taps, origin)
        except (DataError, StoreError, np.linalg.LinAlgError) as error:
            check = Check(Verdict.UNCHECKED, str(error))
        except OutOfTimeError:
            self.is_late, check = True, Check(Verdict.UNCHECKED, findings.OVER_CHECK_BUDGET().text)
        if fault := ruled_out_by(faults):
            check = replace(check, verdict=Verdict.UNSAFE, reason=fault)
        return CheckedGain(taps, check)


def _findings(name: str, check: Check) -> list[Finding]:
    if check.verdict is Verdict.UNSAFE:
        return [findings.UNSAFE_GAIN(gain=name, reason=check.reason).decisive(name == "K")]
    doubt = findings.DOUBTFUL_GAIN(gain=name, reason=check.reason)
    return [doubt] * (check.verdict is Verdict.DOUBTFUL)


def _controller(assessment: Assessment) -> tuple[Problem, Model, Floats, list[Finding]]:
    """With no history the scores are the paper's, which know no delay, but the controller does."""
    assert assessment.result is not None
    design = assessment.result.design
    problem, delay = design.problem, delay_in_steps(assessment.settings, assessment.trajectories)
    if problem.history or not delay:
        return problem, model_of(problem, design.fit), design.controller, []
    try:
        problem = problem.but(delay=delay)
    except SettingsError as error:
        fault = findings.DELAY_TOO_LONG(cause=error).decisive()
        return problem, model_of(problem, design.fit), design.controller, [fault]
    best = (model := model_of(problem, design.fit)).best_controller()
    return problem, model, design.controller if best is None else best, []


def _static(design: Design, model: Model, controller: Floats, warnings: list[Finding]) -> Floats:
    """`warnings` is added to."""
    if not design.problem.history:
        if controller.shape == design.controller.shape:
            return controller
        if (cost := model.cost(design.controller)) < np.inf:
            if cost > _WORTH_SAYING * (best := model.cost(controller)) > 0:
                warnings.append(findings.DELAY_IGNORED(excess=cost / best - 1))
            return design.controller
    K, holds = best_static_gain(model, controller)
    if not holds:
        warnings.append(findings.NO_STATIC_GAIN().decisive())
    elif not design.problem.history:
        warnings.append(findings.GAIN_REDESIGNED())
    return static_taps(K)


def _examiner(
    assessment: Assessment, problem: Problem, recall: Recall | None, deadline: float, effort: int
) -> Examiner:
    """Raises DataError with the reason why there can be no check."""
    trajectories, used, flagged = assessment.trajectories, assessment.in_use, assessment.flagged
    sound, suspect = (tapes_among(trajectories, used & side) for side in (~flagged, flagged))
    steps = np.array([t.steps for t in trajectories])
    missing = (
        steps[used & np.array([t.tape is None for t in trajectories])].sum() / steps[used].sum()
    )
    if not sound or missing > 1 - _ENOUGH_SAMPLES:
        raise DataError(_NO_SAMPLES.format(missing))
    witness = Witness(Tapes(sound, recall), problem, effort=effort)
    others = Tapes(suspect, recall) if suspect else None
    return Examiner(witness, others, assessment.settings.names, assessment.period, deadline)

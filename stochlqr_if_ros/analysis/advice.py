"""From an assessment to gains: the static one, the controller with memory, and their checks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import findings
from ..control.check import Check, Examiner, Origin, OutOfTimeError, Verdict
from ..control.evidence import Recall, Tapes
from ..control.loop import Model, model_of, static_taps
from ..control.static import best_static_gain
from ..control.witness import Witness
from ..core.arrays import Floats
from ..core.problem import Problem
from ..errors import DataError, SettingsError, StoreError
from ..findings import Finding, ruled_out_by
from .assessment import Assessment
from .modelling import delay_in_steps, tapes_among

_NO_SAMPLES = (
    "{:.0%} of the steps have no samples, as in a store of format 1; replay the logs themselves"
)
_ENOUGH_SAMPLES = 0.5  # Of the steps.
_WORTH_SAYING = 1.1  # What ignoring the delay may cost.


@dataclass(frozen=True)
class CheckedGain:
    """A gain as taps, in the model's units."""

    taps: Floats
    check: Check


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

    @property
    def controller_problem(self) -> str:
        check, late = self.controller.check, findings.OVER_CHECK_BUDGET().text
        return check.reason if check.verdict is Verdict.UNSAFE or check.reason == late else ""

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
    assessment: Assessment, recall: Recall | None = None, deadline: float = np.inf
) -> Advice:
    """The assessment must have a result. At the monotonic `deadline`, the check is given up."""
    with np.errstate(all="ignore"):
        problem, model, static, controller, warnings = _gains(assessment)
        of_static = list(warnings)
        try:
            examiner = _examiner(assessment, problem, recall, deadline)
            checks = [examiner.check(controller, Origin(problem))] * 2
            if controller is not static:
                has_better = checks[1].verdict is not Verdict.UNSAFE and checks[1].cost < np.inf
                checks[0] = examiner.check(static, Origin(problem, has_better))
        except (DataError, StoreError) as error:
            examiner, checks = None, [Check(Verdict.UNCHECKED, str(error))] * 2
        except OutOfTimeError:
            warnings.append(late := findings.OVER_CHECK_BUDGET().decisive())
            examiner, checks = None, [Check(Verdict.UNCHECKED, late.text)] * 2
    for k, found in enumerate((assessment.warnings + of_static, assessment.warnings)):
        if fault := ruled_out_by(found):  # It is among the warnings already.
            checks[k] = replace(checks[k], verdict=Verdict.UNSAFE, reason=fault)
        elif k == 0 or controller is not static:
            warnings[:0] = _findings(("K", "the controller")[k], checks[k])
    warnings.sort(key=lambda found: not found.rules_out_gain)
    laws = CheckedGain(static, checks[0]), CheckedGain(controller, checks[1])
    return Advice(assessment, model, *laws, warnings, examiner)


def _findings(name: str, check: Check) -> list[Finding]:
    if check.verdict is Verdict.UNSAFE:
        return [findings.UNSAFE_GAIN(gain=name, reason=check.reason).decisive(name == "K")]
    doubt = findings.DOUBTFUL_GAIN(gain=name, reason=check.reason)
    return [doubt] * (check.verdict is Verdict.DOUBTFUL)


def _gains(assessment: Assessment) -> tuple[Problem, Model, Floats, Floats, list[Finding]]:
    assert assessment.result is not None
    design, warnings = assessment.result.design, []
    problem, controller = design.problem, design.controller
    delay = delay_in_steps(assessment.settings, assessment.trajectories)
    if not problem.history and not delay:
        return problem, model_of(problem, design.fit), controller, controller, []
    papers = None if problem.history else controller
    if papers is not None:
        try:
            problem = problem.but(delay=delay)
        except SettingsError as error:
            fault = findings.DELAY_TOO_LONG(cause=error).decisive()
            return problem, model_of(problem, design.fit), papers, papers, [fault]
    model = model_of(problem, design.fit)
    if papers is not None and (delayed := model.best_controller()) is not None:
        controller = delayed
    if papers is not None and (cost := model.cost(papers)) < np.inf:
        if (ratio := cost / model.cost(controller)) > _WORTH_SAYING:
            warnings.append(findings.DELAY_IGNORED(excess=ratio - 1))
        return problem, model, papers, controller, warnings
    K, holds = best_static_gain(model, controller)
    if not holds:
        warnings.append(findings.NO_STATIC_GAIN().decisive())
    elif papers is not None:
        warnings.append(findings.GAIN_REDESIGNED())
    return problem, model, static_taps(K), controller, warnings


def _examiner(
    assessment: Assessment, problem: Problem, recall: Recall | None, deadline: float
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
    witness = Witness(Tapes(sound, recall), problem)
    others = Tapes(suspect, recall) if suspect else None
    return Examiner(witness, others, assessment.settings.names, assessment.period, deadline)

"""The model, the scores and the flags of a set of trajectories, live or offline."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from .. import findings
from ..core.arrays import Bools, Floats, Ints
from ..core.exact import regret_of
from ..core.fit import Fit, fit_many
from ..core.influence import Design
from ..core.problem import Problem
from ..core.scores import Scores, evaluate
from ..errors import DataError, Error, NotStabilizableError, StoreError, listed
from ..findings import Finding, ruled_out_by
from ..settings import Settings
from ..timeline.trajectory import Trajectory
from .actuators import actuator_doubts
from .excitation import excitation_doubts
from .modelling import Modelling, Running, modelling_of, tapes_among
from .quarantine import Screening, screen
from .ranks import spearman
from .trust import data_doubts, mean_period, poor_prediction

SCORES = ("if_stoch", "if_fixed", "if_residual", "if_direct", "exact", "regret")
TRUSTED_AGREEMENT = 0.9
_LARGEST_RADIUS = 1 - 1e-7


@dataclass
class Assessment:
    """Arrays have an entry per trajectory. Scores are NaN where there is none."""

    settings: Settings
    trajectories: Sequence[Trajectory]
    moments: Floats  # With no history.
    modelling: Modelling
    ids: Ints
    screening: Screening
    scores: dict[str, Floats]
    result: Scores | None = None  # Of those in use; None if they give no regulator.
    warnings: list[Finding] = field(default_factory=list)
    scoring_seconds: float = 0.0

    @property
    def gain_problem(self) -> str:
        """Why no gain from these data should be used."""
        return ruled_out_by(self.warnings)

    @property
    def problem(self) -> Problem:
        return self.result.design.problem if self.result else self.modelling.holdouts.problem

    @property
    def in_use(self) -> Bools:
        return self.modelling.modelled & ~self.quarantined

    @cached_property
    def period(self) -> float:
        return self.settings.period or mean_period(self.trajectories)

    @cached_property
    def memoryless(self) -> Fit:
        """Of all that are not quarantined. NaN if it is singular."""
        if self.result and not self.problem.history:
            return self.result.design.fit
        with np.errstate(all="ignore"):
            return fit_many(self.settings.problem, self.moments[~self.quarantined].sum(axis=0))

    @property
    def flagged(self) -> Bools:
        return self.screening.flags.flagged

    @property
    def quarantined(self) -> Bools:
        return self.screening.quarantined

    @property
    def has_exact(self) -> bool:
        return bool(np.isfinite(self.scores["exact"]).any())

    @property
    def score(self) -> Floats:
        """The exact score where there is one, else IF^stoch."""
        exact = self.scores["exact"]
        return np.where(np.isnan(exact), self.scores["if_stoch"], exact)

    @property
    def ranking(self) -> Ints:
        """Rows by the size of their score. One that the model cannot do without comes first."""
        size = np.abs(self.scores["exact" if self.has_exact else "if_stoch"])
        size = np.where(self.modelling.modelled, np.where(np.isnan(size), np.inf, size), -1)
        return np.argsort(-size, kind="stable")

    @property
    def agreement(self) -> float:
        """Spearman's correlation between IF^stoch and the exact score."""
        return spearman(self.scores["if_stoch"], self.scores["exact"])


def assess(
    settings: Settings,
    trajectories: Sequence[Trajectory],
    exact: bool | Callable[[Problem, int], bool],
    running: Running | None = None,
) -> Assessment:
    """`exact` may depend on the model in use, and on how many trajectories it has."""
    try:
        return _assessed(settings, trajectories, exact, running)
    except StoreError:
        if settings.history:
            raise
    # These scores need no samples, and the check will name those that cannot be read.
    bare = [replace(trajectory, tape=None) for trajectory in trajectories]
    return replace(_assessed(settings, bare, exact, running), trajectories=trajectories)


def _assessed(
    settings: Settings,
    trajectories: Sequence[Trajectory],
    exact: bool | Callable[[Problem, int], bool],
    running: Running | None,
) -> Assessment:
    moments = np.array([t.moments for t in trajectories])
    ids = np.array([t.id for t in trajectories])
    scores = {name: np.full(len(ids), np.nan) for name in SCORES}
    with np.errstate(all="ignore"):
        modelling = modelling_of(settings, trajectories, moments, running or Running())
        holdouts, modelled = modelling.holdouts, modelling.modelled
        screening = screen(
            settings, _rows(moments, modelled), holdouts, list(compress(trajectories, modelled))
        )
        assessment = Assessment(
            settings, trajectories, moments, modelling, ids, screening.among(modelled), scores
        )
        used, kept = _rows(moments, assessment.in_use), ~screening.quarantined
        sound = tapes_among(trajectories, assessment.in_use & ~assessment.flagged)
        assessment.warnings += [
            *excitation_doubts(settings, used.sum(axis=0), holdouts.problem.history),
            *modelling.warnings,
            *screening.warnings,
            *data_doubts(settings, list(compress(trajectories, assessment.in_use)), used),
            *poor_prediction(settings, holdouts, kept),
            *actuator_doubts(settings, list(sound.values())),
        ]
        wanted = exact if isinstance(exact, bool) else exact(holdouts.problem, len(used))
        started = time.perf_counter()
        try:
            _score(assessment, _rows(holdouts.moments, kept), wanted)
        except (DataError, NotStabilizableError) as error:
            if error.finding is None:
                raise
            assessment.warnings.append(error.finding.decisive())
        assessment.scoring_seconds = time.perf_counter() - started
    return assessment


def _rows(moments: Floats, chosen: Bools) -> Floats:
    return moments if chosen.all() else moments[chosen]


def _score(assessment: Assessment, used: Floats, exact: bool) -> None:
    problem, kept, total = assessment.problem, assessment.in_use, used.sum(axis=0)
    result = assessment.result = evaluate(problem, assessment.ids[kept], used, total, exact, exact)
    design = result.design
    for name, column in assessment.scores.items():
        if (values := getattr(result, name)) is not None:
            column[kept] = values
    if len(result.undefined) > 3:
        needed = listed(result.ids[np.isnan(assessment.scores["exact"][kept])])
        assessment.warnings.append(findings.MANY_INDISPENSABLE(ids=needed))
    else:
        assessment.warnings += result.undefined
    _score_quarantined(assessment, design, total, exact)
    if design.problem.discount < 1:
        assessment.warnings.append(findings.UNREACHED_MODE(discount=design.problem.discount))
    elif not problem.history and design.radius > _LARGEST_RADIUS:
        assessment.warnings.append(findings.BARELY_STABLE(radius=design.radius).decisive())


def _score_quarantined(assessment: Assessment, base: Design, total: Floats, exact: bool) -> None:
    """Each is scored as if it alone were let back in."""
    places = np.cumsum(assessment.modelling.modelled) - 1
    for row in np.flatnonzero(assessment.quarantined).tolist():
        own = assessment.modelling.holdouts.moments[places[row], None]
        with suppress(Error):  # With it there is no model, so its scores stay NaN.
            design = Design(base.problem, total + own[0])
            dynamics, residual, direct = (float(term[0]) for term in design.channels(own))
            values = [dynamics + residual + direct, dynamics, residual, direct]
            if exact:
                regret = float(regret_of(design.K, base.fit, base.regulator))
                values += [base.cost - design.cost, regret]
            for name, value in zip(SCORES, values, strict=False):
                assessment.scores[name][row] = value

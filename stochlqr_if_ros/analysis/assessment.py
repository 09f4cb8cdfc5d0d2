"""Everything that is said about a set of trajectories, by the node and the replayer alike."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from .. import findings
from ..core.arrays import Bools, Floats, Ints
from ..core.exact import regret_of
from ..core.influence import Design
from ..core.result import Result, evaluate, undefined_scores
from ..errors import DataError, Error, NotStabilizableError, listed
from ..findings import Finding
from ..settings import Settings
from ..timeline.trajectory import Trajectory
from .excitation import excitation_doubts
from .quarantine import Screening, screen
from .ranks import spearman
from .trust import data_doubts

SCORES = ("if_stoch", "if_fixed", "if_residual", "if_direct", "exact", "regret")
TRUSTED_AGREEMENT = 0.9
_LARGEST_RADIUS = 1 - 1e-7


@dataclass
class Assessment:
    """Arrays have an entry per trajectory. Scores are NaN where there is none."""

    settings: Settings
    trajectories: Sequence[Trajectory]
    moments: Floats
    ids: Ints
    screening: Screening
    scores: dict[str, Floats]
    result: Result | None = None  # Of those not quarantined; None if they give no regulator.
    warnings: list[Finding] = field(default_factory=list)
    scoring_seconds: float = 0.0

    @property
    def gain_problem(self) -> str:
        """Why the gain should not be used."""
        return "; also ".join(found.text for found in self.warnings if found.rules_out_gain)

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
        return np.argsort(-np.where(np.isnan(size), np.inf, size), kind="stable")

    @property
    def agreement(self) -> float:
        """Spearman's correlation between IF^stoch and the exact score."""
        return spearman(self.scores["if_stoch"], self.scores["exact"])


def assess(settings: Settings, trajectories: Sequence[Trajectory], exact: bool) -> Assessment:
    moments = np.array([t.moments for t in trajectories])
    ids = np.array([t.id for t in trajectories])
    scores = {name: np.full(len(ids), np.nan) for name in SCORES}
    with np.errstate(all="ignore"):
        screening = screen(settings, moments, ids.tolist())
        assessment = Assessment(settings, trajectories, moments, ids, screening, scores)
        kept = ~screening.quarantined
        used = moments if kept.all() else moments[kept]
        assessment.warnings += excitation_doubts(settings, used.sum(axis=0)) + screening.warnings
        assessment.warnings += data_doubts(
            settings, [trajectories[k] for k in np.flatnonzero(kept).tolist()], used
        )
        started = time.perf_counter()
        try:
            _score(assessment, used, exact)
        except (DataError, NotStabilizableError) as error:
            if error.finding is None:
                raise
            assessment.warnings.append(error.finding.decisive())
        assessment.scoring_seconds = time.perf_counter() - started
    return assessment


def spectral_radius(result: Result) -> float:
    return float(np.abs(np.linalg.eigvals(result.A - result.B @ result.K)).max())


def _score(assessment: Assessment, used: Floats, exact: bool) -> None:
    problem, kept, total = assessment.settings.problem, ~assessment.quarantined, used.sum(axis=0)
    result = assessment.result = evaluate(problem, assessment.ids[kept], used, total, exact, exact)
    for name, column in assessment.scores.items():
        if (values := getattr(result, name)) is not None:
            column[kept] = values
    if len(result.warnings) > 3:
        needed = listed(result.ids[np.isnan(assessment.scores["exact"][kept])])
        assessment.warnings.append(findings.MANY_INDISPENSABLE(ids=needed))
    else:
        assessment.warnings += undefined_scores(result.ids, result.exact)
    if not kept.all():
        _score_quarantined(assessment, Design(problem, total), total, exact)
    if (radius := spectral_radius(result)) > _LARGEST_RADIUS:
        assessment.warnings.append(findings.BARELY_STABLE(radius=radius).decisive())


def _score_quarantined(assessment: Assessment, base: Design, total: Floats, exact: bool) -> None:
    """Each is scored as if it alone were let back in."""
    for row in np.flatnonzero(assessment.quarantined).tolist():
        own = assessment.moments[row : row + 1]
        with suppress(Error):  # With it there is no model, so its scores stay NaN.
            design = Design(base.problem, total + own[0])
            dynamics, residual, direct = (float(term[0]) for term in design.channels(own))
            values = [dynamics + residual + direct, dynamics, residual, direct]
            if exact:
                regret = float(regret_of(design.K, base.fit, base.regulator))
                values += [base.cost - design.cost, regret]
            for name, value in zip(SCORES, values, strict=False):
                assessment.scores[name][row] = value

"""Valuation: which trajectories are flagged, the model of the rest, and every one's scores."""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import findings
from ..core.arrays import Bools, Floats, Ints
from ..core.exact import regret_of
from ..core.fit import Fit, fit_many
from ..core.influence import Design
from ..core.scores import Scores, evaluate
from ..errors import DataError, Error, NotStabilizableError, listed
from ..findings import Finding
from ..identification.stage import Identification
from .agreement import spearman
from .quarantine import Screening, screen

SCORES = ("if_stoch", "if_fixed", "if_residual", "if_direct", "exact", "regret")
TRUSTED_AGREEMENT = 0.9  # From this rank correlation on, IF^stoch can stand in for exact scores.
_LARGEST_RADIUS = 1 - 1e-7  # A pole nearer to the unit circle is inside it only by rounding.
_MOST_NAMED = 3  # More indispensable trajectories than this share one warning.


@dataclass(frozen=True, eq=False)
class Valuation:
    """Arrays have an entry per trajectory. Scores are NaN where there is none."""

    identification: Identification
    screening: Screening
    scores: dict[str, Floats]
    design: Design | None  # Fitted to those in use; None if they give no regulator.
    warnings: tuple[Finding, ...]
    scoring_seconds: float

    @property
    def flagged(self) -> Bools:
        return self.screening.flags.flagged

    @property
    def quarantined(self) -> Bools:
        return self.screening.quarantined

    @property
    def in_use(self) -> Bools:
        return self.identification.modelled & ~self.quarantined

    @property
    def unflagged(self) -> Bools:
        """Those in use that are not flagged."""
        return self.in_use & ~self.flagged

    @cached_property
    def memoryless(self) -> Fit:
        """The paper's model of all that are not quarantined. NaN if it is singular."""
        if self.design and not self.design.problem.history:
            return self.design.fit
        dataset = self.identification.dataset
        total = dataset.moments[~self.quarantined].sum(axis=0)
        with np.errstate(all="ignore"):
            return fit_many(dataset.settings.problem, total)

    @property
    def has_exact(self) -> bool:
        return bool(np.isfinite(self.scores["exact"]).any())

    @property
    def best_score(self) -> Floats:
        """The exact score where there is one, else IF^stoch."""
        exact = self.scores["exact"]
        return np.where(np.isnan(exact), self.scores["if_stoch"], exact)

    @property
    def ranking(self) -> Ints:
        """Rows by the size of their score. One that the model cannot do without comes first."""
        size = np.abs(self.scores["exact" if self.has_exact else "if_stoch"])
        size = np.where(self.identification.modelled, np.where(np.isnan(size), np.inf, size), -1)
        return np.argsort(-size, kind="stable")

    @cached_property
    def agreement(self) -> float:
        """Spearman's correlation between IF^stoch and the exact score."""
        return spearman(self.scores["if_stoch"], self.scores["exact"])


def value(identification: Identification, exact: bool) -> Valuation:
    """Flag the trajectories, fit those that are not quarantined, and score them all."""
    dataset, modelled = identification.dataset, identification.modelled
    screening = screen(dataset.subset(modelled), identification.holdouts).among(modelled)
    kept = ~screening.quarantined[modelled]
    moments = identification.holdouts.moments
    used = moments if kept.all() else moments[kept]
    in_use = modelled & ~screening.quarantined
    scores = {name: np.full(len(dataset), np.nan) for name in SCORES}
    started = time.perf_counter()
    total = used.sum(axis=0)
    try:
        found = evaluate(identification.problem, dataset.ids[in_use], used, total, exact, exact)
    except (DataError, NotStabilizableError) as error:
        if error.finding is None:
            raise
        warnings = (*screening.warnings, error.finding.decisive())
        return Valuation(identification, screening, scores, None, warnings, 0.0)
    for name, column in scores.items():
        if (values := getattr(found, name)) is not None:
            column[in_use] = values
    for row, own in zip(np.flatnonzero(screening.quarantined), moments[~kept], strict=True):
        for name, score in _scores_on_return(found.design, total, own, exact).items():
            scores[name][row] = score
    warnings = (*screening.warnings, *_warnings(found))
    seconds = time.perf_counter() - started
    return Valuation(identification, screening, scores, found.design, warnings, seconds)


def _scores_on_return(base: Design, total: Floats, own: Floats, exact: bool) -> dict[str, float]:
    """Score a quarantined trajectory as if it alone were let back in."""
    with suppress(Error):  # With it there is no model, so its scores stay NaN.
        design = Design(base.problem, total + own)
        dynamics, residual, direct = (float(term[0]) for term in design.channels(own[None]))
        scores = {
            "if_stoch": dynamics + residual + direct,
            "if_fixed": dynamics,
            "if_residual": residual,
            "if_direct": direct,
        }
        if exact:
            scores["exact"] = base.cost - design.cost
            scores["regret"] = float(regret_of(base.problem, design.K, base.fit, base.regulator))
        return scores
    return {}


def _warnings(scores: Scores) -> list[Finding]:
    design, warnings = scores.design, scores.undefined
    if len(warnings) > _MOST_NAMED and scores.exact is not None:
        warnings = [findings.MANY_INDISPENSABLE(ids=listed(scores.ids[np.isnan(scores.exact)]))]
    if design.problem.discount < 1:
        warnings.append(findings.UNREACHED_MODE(discount=design.problem.discount))
    elif not design.problem.history and design.radius > _LARGEST_RADIUS:
        warnings.append(findings.BARELY_STABLE(radius=design.radius).decisive())
    return warnings

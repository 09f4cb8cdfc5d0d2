"""The HTML report: one file that needs no network."""

from contextlib import suppress

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..analysis.advice import Advice
from ..analysis.assessment import Assessment
from ..control.loop import model_of, static_taps
from ..control.static import best_static_gain
from ..core.arrays import Bools, Floats
from ..core.horizon import design_for
from ..core.influence import Design
from ..errors import Error
from ..settings import Settings
from ..timeline.tally import DROPS
from . import figures
from .columns import figure
from .document import Document, robot_law
from .evidence import evidence_figures
from .text import agreement_sentence, flags_sentence, log_origins, model_sentence, short_names
from .verdicts import check_rows, comparison, headlines

_MOST_SHOWN = 4
_SHOWN_WITHOUT_FLAGS = 3


def worst_rows(assessment: Assessment) -> list[int]:
    """The flagged trajectories with the largest scores; if none is flagged, simply the largest."""
    ranking = assessment.ranking
    flagged = ranking[assessment.flagged[ranking]]
    count = min(_SHOWN_WITHOUT_FLAGS, max(len(ranking) // 2, 1))
    chosen = flagged[:_MOST_SHOWN] if len(flagged) else ranking[:count]
    return [row for row in chosen.tolist() if assessment.modelling.modelled[row]]


def _fitted(assessment: Assessment, rows: Bools) -> Design | None:
    modelling = assessment.modelling
    with suppress(Error), np.errstate(all="ignore"):
        if (chosen := rows[modelling.modelled]).any():
            return design_for(assessment.problem, modelling.holdouts.moments[chosen].sum(axis=0))
    return None


def _static_gain(settings: Settings, design: Design) -> Floats:
    taps = design.controller
    if design.problem.history:
        taps = static_taps(best_static_gain(model_of(design.problem, design.fit), taps)[0])
    return np.asarray(robot_law(settings, taps)[0][0])


def render_page(advice: Advice, document: Document) -> str:
    assessment = advice.assessment
    assert assessment.result is not None
    entries, worst = document["trajectories"], worst_rows(assessment)
    suspects = assessment.flagged.copy()
    suspects[worst] = True
    fits = {
        "with them": _fitted(assessment, np.ones_like(suspects)),
        "without them": _fitted(assessment, ~suspects),
    }
    results = [(name, result) for name, result in fits.items() if result]
    model = fits["without them"] or assessment.result.design
    shown = [(entries[row], figures.signals(assessment, row, model)) for row in worst]
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = figure
    with np.errstate(all="ignore"):
        return environment.get_template("page.html.jinja").render(
            document=document,
            flags=flags_sentence(assessment),
            model=model_sentence(document),
            headlines=headlines(document),
            check_rows=check_rows(document),
            comparison=comparison(document),
            evidence=list(evidence_figures(advice)),
            any_flagged=bool(assessment.flagged.any()),
            agreement=agreement_sentence(assessment),
            ranked=[entries[row] for row in assessment.ranking.tolist()],
            names=short_names(entry["source"] for entry in entries),
            origins=log_origins(entries),
            drops=DROPS,
            timeline=figures.timeline(assessment),
            scatter=figures.agreement(assessment) if assessment.has_exact else None,
            worst=shown,
            suspects=assessment.ids[suspects].tolist(),
            poles=figures.poles(results) if results else None,
            gains=[(name, _static_gain(assessment.settings, r).T, r.cost) for name, r in results],
        )

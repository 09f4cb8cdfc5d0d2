"""The HTML report: one file that needs no network."""

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..control.removal import Removal
from ..results import Analysis
from ..timeline.tally import DROPS
from ..validation.evidence import Evidence
from . import figures
from .columns import figure
from .document import Document
from .learnt import learnt_lines
from .text import agreement_sentence, flags_sentence, log_origins, model_sentence, short_names
from .validation_figures import evidence_figures
from .verdicts import check_rows, comparison, headlines, set_point_range


def render_page(
    analysis: Analysis, document: Document, evidence: Evidence | None, removal: Removal
) -> str:
    valuation, settings, entries = analysis.valuation, analysis.settings, document["trajectories"]
    drawn = evidence_figures(evidence, settings, analysis.dataset.period) if evidence else ()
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
            flags=flags_sentence(valuation),
            model=model_sentence(document),
            learnt=learnt_lines(document),
            headlines=headlines(document),
            check_rows=check_rows(document),
            set_point_range=set_point_range(document),
            comparison=comparison(document),
            evidence=list(drawn),
            any_flagged=bool(valuation.flagged.any()),
            agreement=agreement_sentence(valuation),
            ranked=[entries[row] for row in valuation.ranking.tolist()],
            names=short_names(entry["source"] for entry in entries),
            origins=log_origins(entries),
            drops=DROPS,
            timeline=figures.timeline(valuation),
            scatter=figures.agreement(valuation) if valuation.has_exact else None,
            worst=[
                (entries[row], own and figures.signals(own, settings))
                for row, own in removal.worst.items()
            ],
            suspects=analysis.dataset.ids[removal.removed].tolist(),
            poles=figures.poles(removal.designs) if removal.designs else None,
            gains=[(name, design.K.T, design.cost) for name, design in removal.designs.items()],
        )

"""The HTML report: one file that needs no network."""

from contextlib import suppress

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..analysis.assessment import Assessment
from ..core.arrays import Bools
from ..core.result import Result, evaluate
from ..errors import Error
from ..timeline.tally import DROPS
from . import figures
from .columns import figure
from .document import Document, robot_gain
from .text import agreement_sentence, log_origins, short_names, verdict

_MOST_SHOWN = 4
_MOST_STEPS = 100_000
_SHOWN_WITHOUT_FLAGS = 3


def worst_rows(assessment: Assessment) -> list[int]:
    """The flagged trajectories with the largest scores; if none is flagged, simply the largest."""
    ranking = assessment.ranking
    flagged = ranking[assessment.flagged[ranking]]
    count = min(_SHOWN_WITHOUT_FLAGS, max(len(ranking) // 2, 1))
    return list((flagged[:_MOST_SHOWN] if len(flagged) else ranking[:count]).tolist())


def _fitted(assessment: Assessment, rows: Bools) -> Result | None:
    with suppress(Error):
        if rows.any():
            total = assessment.moments[rows].sum(axis=0)
            return evaluate(
                assessment.settings.problem, np.zeros(1, int), total[None], total, False, False
            )
    return None


def render_page(assessment: Assessment, document: Document) -> str:
    entries, worst = document["trajectories"], worst_rows(assessment)
    suspects = assessment.flagged.copy()
    suspects[worst] = True
    fits = {
        "with them": _fitted(assessment, np.ones_like(suspects)),
        "without them": _fitted(assessment, ~suspects),
    }
    results = [(name, result) for name, result in fits.items() if result]
    model = fits["without them"] or assessment.result
    assert model is not None
    tapes = [assessment.trajectories[row].tape for row in worst]
    shown = [
        (entries[row], tape and tape.read(0, _MOST_STEPS))
        for row, tape in zip(worst, tapes, strict=True)
    ]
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
            verdict=verdict(assessment),
            any_flagged=bool(assessment.flagged.any()),
            agreement=agreement_sentence(assessment),
            ranked=[entries[row] for row in assessment.ranking.tolist()],
            names=short_names(entry["source"] for entry in entries),
            origins=log_origins(entries),
            drops=DROPS,
            timeline=figures.timeline(assessment),
            scatter=figures.agreement(assessment) if assessment.has_exact else None,
            worst=[(e, steps and figures.signals(assessment, steps, model)) for e, steps in shown],
            suspects=assessment.ids[suspects].tolist(),
            poles=figures.poles(results) if results else None,
            gains=[(name, robot_gain(assessment.settings, r).T, r.cost) for name, r in results],
        )

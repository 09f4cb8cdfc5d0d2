"""The tables of the machines benchmark."""

from collections.abc import Sequence

import numpy as np

from ..report.columns import columns
from ..report.document import Document

_CLOSE = 0.15  # Of the true step response.
STEADY = 0.01  # Of the logged range: an error that counts as none.


def summarised(cases: Sequence[Document]) -> Document:
    """By machine, and for all together."""
    names = dict.fromkeys(case["machine"] for case in cases)
    groups = {name: [case for case in cases if case["machine"] == name] for name in names}
    return {"machines": {name: _figures(own) for name, own in (groups | {"all": cases}).items()}}


def _figures(cases: Sequence[Document]) -> Document:
    errors = np.array([case["response_error"] for case in cases])
    errands = {pilot: [case["errands"][pilot] for case in cases] for pilot in cases[0]["errands"]}
    return {
        "cases": len(cases),
        "response within 15%": int((errors <= _CLOSE).sum()),
        "median response error": float(np.median(errors)),
        "errands": {
            pilot: {
                "steady": sum(errand["steady_error"] < STEADY for errand in own),
                "median settling": float(np.median([errand["settling"] for errand in own])),
                "median overshoot": float(np.median([errand["overshoot"] for errand in own])),
            }
            for pilot, own in errands.items()
        },
    }


def machines_text(figures: Document) -> str:
    machines = figures["machines"]
    responses = [
        [
            name,
            f"{own['response within 15%']}/{own['cases']}",
            f"{own['median response error']:.1%}",
        ]
        for name, own in machines.items()
    ]
    errands = [
        [name, *(_errand(errand, own["cases"]) for errand in own["errands"].values())]
        for name, own in machines.items()
    ]
    return (
        "The model's step response, against the true machine's\n"
        + columns([["machine", "within 15%", "median error"], *responses])
        + "\n\nSet-points and a load: steady error under 1%, median settling time and overshoot\n"
        + columns([["machine", *machines["all"]["errands"]], *errands])
    )


def _errand(errand: Document, cases: int) -> str:
    return (
        f"{errand['steady']}/{cases}, {errand['median settling']:.3g} s, "
        f"{errand['median overshoot']:.0%}"
    )

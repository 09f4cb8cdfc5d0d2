"""The tables of the machines benchmark."""

from collections.abc import Sequence

import numpy as np

from ..report.columns import columns
from ..report.document import Document

_CLOSE = 0.15  # Of the true step response.


def summarised(cases: Sequence[Document]) -> Document:
    """By machine, and for all together."""
    names = dict.fromkeys(case["machine"] for case in cases)
    groups = {name: [case for case in cases if case["machine"] == name] for name in names}
    return {"machines": {name: _figures(own) for name, own in (groups | {"all": cases}).items()}}


def _figures(cases: Sequence[Document]) -> Document:
    errors = np.array([case["response_error"] for case in cases])
    return {
        "cases": len(cases),
        "response within 15%": int((errors <= _CLOSE).sum()),
        "median response error": float(np.median(errors)),
    }


def machines_text(figures: Document) -> str:
    rows = [
        [
            name,
            f"{own['response within 15%']}/{own['cases']}",
            f"{own['median response error']:.1%}",
        ]
        for name, own in figures["machines"].items()
    ]
    header = ["machine", "within 15%", "median error"]
    return f"The model's step response, against the true machine's\n{columns([header, *rows])}"

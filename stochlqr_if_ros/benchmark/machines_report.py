"""The tables of the machines benchmark."""

from collections.abc import Sequence

import numpy as np

from ..report.columns import columns
from ..report.document import Document
from .robots_report import counts_table

_CLOSE = 0.15  # Of the true step response.
_MISSED = 0.05  # Of the logged range.
STEADY = 0.01  # Of the logged range: an error that counts as none.


def summarised(
    cases: Sequence[Document], traps: Sequence[Document], flags: Sequence[Document]
) -> Document:
    """By machine, and for all together. Verdicts are by the kind of logs."""
    names = dict.fromkeys(case["machine"] for case in cases)
    groups = {name: [case for case in cases if case["machine"] == name] for name in names}
    every = [*cases, *traps]
    styles = {case["style"]: [c for c in every if c["style"] == case["style"]] for case in every}
    return {
        "machines": {name: _figures(own) for name, own in (groups | {"all": cases}).items()},
        "checks": {style: _verdicts(own) for style, own in (styles | {"all": every}).items()},
        "flags": {name: _flags([own for own in flags if own["machine"] == name]) for name in names}
        | {"all": _flags(flags)},
    }


def _flags(cases: Sequence[Document]) -> Document:
    kinds = (key for key in cases[0] if key != "machine")
    return {kind: np.sum([case[kind] for case in cases], axis=0).tolist() for kind in kinds}


def _verdicts(cases: Sequence[Document]) -> Document:
    """How many are sound, and out of how many."""
    errors = np.array([case["errands"]["ours"]["steady_error"] for case in cases])
    is_sound = np.array([(case["check"] or {}).get("verdict") == "sound" for case in cases])
    kinds = {"misses by 5%: sound": errors >= _MISSED, "good: sound": errors < STEADY}
    return {kind: [int(is_sound[own].sum()), int(own.sum())] for kind, own in kinds.items()}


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
        + "\n\nVerdicts on the controller\n"
        + counts_table(figures["checks"])
        + "\n\nFlags on logs with an actuator 20% weak\n"
        + counts_table(figures["flags"])
    )


def _errand(errand: Document, cases: int) -> str:
    return (
        f"{errand['steady']}/{cases}, {errand['median settling']:.3g} s, "
        f"{errand['median overshoot']:.0%}"
    )

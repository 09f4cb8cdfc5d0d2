"""The content of the node's topics."""

from collections.abc import Sequence

import numpy as np

from .. import findings
from ..analysis.assessment import Assessment
from ..core.arrays import Floats
from ..findings import Finding
from ..report.document import FORMAT, Document, model_part, signals_part, trajectory_entry
from ..settings import Settings
from .checker import KeptController, Update

COLUMNS = ("id", "steps", "if_stoch", "if_fixed", "exact", "flagged", "regret", "quarantined")


def score_rows(assessment: Assessment | None) -> Floats:
    if assessment is None:
        return np.empty((0, len(COLUMNS)))
    known = {
        "id": assessment.ids,
        "steps": assessment.settings.problem.layout.steps(assessment.moments),
        "flagged": assessment.flagged,
        "quarantined": assessment.quarantined,
        **assessment.scores,
    }
    return np.array([known[name] for name in COLUMNS], dtype=float).T


def _kept_controller(kept: KeptController) -> Document | None:
    state = {"update": kept.update, "stale": bool(kept.reason), "reason": kept.reason or None}
    return kept.law and kept.law | state


def controller_message(settings: Settings, kept: KeptController) -> Document:
    """All that `Controller.from_dict` needs."""
    return {
        "format": FORMAT,
        **signals_part(settings),
        "period": kept.period,
        "controller": _kept_controller(kept),
    }


def summary(
    update: Update, stamp: float, dropped: dict[str, int], faults: Sequence[Finding]
) -> Document:
    """K and the controller are always the last good ones, so a consumer cannot pick up a bad one.

    `faults` are those of the topics, the clocks and the store.
    """
    assessment, gain = update.assessment, update.gain
    model = model_part(update.advice)
    # What a person looks for comes first, since `ros2 topic echo` cuts a long string short.
    return {
        "format": FORMAT,
        "update": update.number,
        "verdict": model["check"] and model["check"]["verdict"],
        "trajectories": len(assessment.ids) if assessment else 0,
        "flagged": assessment.ids[assessment.flagged].tolist() if assessment else [],
        "gain": {"update": gain.update, "stale": bool(gain.reason), "reason": gain.reason or None},
        "gain_problem": gain.reason or None,
        "stamp": stamp,
        **signals_part(update.settings),
        **model,
        "period": model["period"] or update.controller.period,
        "K": gain.K,
        "controller": _kept_controller(update.controller),
        "newest": trajectory_entry(assessment, len(assessment.ids) - 1) if assessment else None,
        "dropped": dropped,
        **findings.as_data([*update.warnings, *faults]),
    }

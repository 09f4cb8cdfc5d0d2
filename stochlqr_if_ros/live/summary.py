"""The content of the node's topics."""

from collections.abc import Sequence

import numpy as np

from .. import findings
from ..core.arrays import Floats
from ..findings import Finding
from ..report.document import FORMAT, Document, model_part, signals_part, trajectory_entry
from .solver import Update

COLUMNS = ("id", "steps", "if_stoch", "if_fixed", "exact", "flagged", "regret", "quarantined")


def score_rows(update: Update) -> Floats:
    if (assessment := update.assessment) is None:
        return np.empty((0, len(COLUMNS)))
    known = {
        "id": assessment.ids,
        "steps": assessment.settings.problem.layout.steps(assessment.moments),
        "flagged": assessment.flagged,
        "quarantined": assessment.quarantined,
        **assessment.scores,
    }
    return np.array([known[name] for name in COLUMNS], dtype=float).T


def summary(
    update: Update, stamp: float, dropped: dict[str, int], faults: Sequence[Finding]
) -> Document:
    """K is always the last good gain, so a consumer cannot pick up a bad one.

    `faults` are those of the topics, the clocks and the store.
    """
    assessment, gain = update.assessment, update.gain
    return {
        "format": FORMAT,
        "update": update.number,
        "stamp": stamp,
        **signals_part(update.settings),
        **model_part(assessment),
        "K": gain.K,
        "gain": {"update": gain.update, "stale": bool(gain.reason), "reason": gain.reason or None},
        "trajectories": len(assessment.ids) if assessment else 0,
        "newest": trajectory_entry(assessment, len(assessment.ids) - 1) if assessment else None,
        "flagged": assessment.ids[assessment.flagged].tolist() if assessment else [],
        "dropped": dropped,
        **findings.as_data([*(assessment.warnings if assessment else []), *faults]),
    }

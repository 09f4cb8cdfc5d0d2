"""Results as plain data, in the robot's own units. docs/output.md describes the keys."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import findings
from ..analysis.assessment import SCORES, Assessment, spectral_radius
from ..analysis.groups import GROUPINGS, score_groups
from ..analysis.trust import mean_period
from ..core.arrays import Floats
from ..core.result import Result
from ..findings import Finding
from ..settings import Settings

FORMAT = 1
Document = dict[str, Any]


def robot_gain(settings: Settings, result: Result) -> Floats:
    """K in u = input.offset - K (x - state.offset)."""
    nx = len(settings.states)
    return np.asarray(settings.scale[nx:, None] * result.K / settings.scale[:nx])


def signals_part(settings: Settings) -> Document:
    nx = len(settings.states)
    return {
        "state_signals": list(settings.states),
        "input_signals": list(settings.inputs),
        "state_offset": settings.offset[:nx].tolist(),
        "input_offset": settings.offset[nx:].tolist(),
    }


def model_part(assessment: Assessment | None) -> Document:
    """Nulls where there is no model."""
    keys = ("period", "A", "B", "constant", "K", "W", "cost", "spectral_radius", "agreement")
    if assessment is None or assessment.result is None:
        return dict.fromkeys(keys)
    settings, result = assessment.settings, assessment.result
    states, inputs = np.split(settings.scale, [len(settings.states)])
    values = (
        settings.period or mean_period(assessment.trajectories),
        (states[:, None] * result.A / states).tolist(),
        (states[:, None] * result.B / inputs).tolist(),
        (states * result.constant).tolist(),
        robot_gain(settings, result).tolist(),
        (np.outer(states, states) * result.W).tolist(),
        result.cost,
        spectral_radius(result),
        assessment.agreement,
    )
    return dict(zip(keys, values, strict=True))


def trajectory_entry(assessment: Assessment, row: int) -> Document:
    trajectory, flags = assessment.trajectories[row], assessment.screening.flags
    return {
        "id": trajectory.id,
        "source": trajectory.source,
        "vehicle": trajectory.vehicle,
        "start": trajectory.start / 1e9,
        "end": trajectory.end / 1e9,
        "steps": trajectory.steps,
        **{name: float(assessment.scores[name][row]) for name in SCORES},
        "destabilizes": bool(np.isinf(assessment.scores["regret"][row])),
        "deviation": float(flags.deviation[row]),
        "flagged": bool(flags.flagged[row]),
        "quarantined": bool(assessment.quarantined[row]),
        "reason": flags.reasons.get(row),
    }


def replay_document(
    assessment: Assessment,
    dropped: Mapping[str, int],
    warnings: list[Finding],
    failures: Mapping[str, str],
) -> Document:
    unread = [findings.UNREAD_LOG(log=name, cause=why) for name, why in failures.items()]
    return {
        "format": FORMAT,
        **signals_part(assessment.settings),
        **model_part(assessment),
        "gain_problem": assessment.gain_problem or None,
        "plant_changes": assessment.ids[assessment.screening.changes].tolist(),
        "trajectories": [trajectory_entry(assessment, k) for k in range(len(assessment.ids))],
        "groups": {by: list(map(asdict, score_groups(assessment, by))) for by in GROUPINGS},
        "dropped": dict(sorted(dropped.items())),
        "failed": dict(failures),
        **findings.as_data([*unread, *assessment.warnings, *warnings]),
    }


def strict_json(value: Any, indent: int | None = None) -> str:
    """With null for NaN and infinity, which JSON does not have."""
    return json.dumps(_finite(value), indent=indent, allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

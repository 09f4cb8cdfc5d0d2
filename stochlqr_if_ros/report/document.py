"""Results as plain data, in the robot's own units. docs/output.md describes the keys."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import findings
from ..analysis.advice import Advice, CheckedGain
from ..analysis.assessment import SCORES, Assessment
from ..control.check import Check
from ..core.arrays import Floats
from ..core.lifting import Lifting, by_lag
from ..findings import Finding
from ..settings import Settings

FORMAT = 1
Document = dict[str, Any]


def robot_taps(settings: Settings, taps: Floats, rows: slice) -> tuple[Floats, Floats]:
    """The matrices on past states and on past inputs, which give the signals in `rows`."""
    nx, scale = len(settings.states), settings.scale
    on_states, on_inputs = by_lag(scale[rows, None] * taps, nx, len(settings.inputs))
    return on_states / scale[:nx], on_inputs / scale[nx:]


def robot_law(settings: Settings, taps: Floats) -> tuple[Floats, Floats]:
    """Kx and Ku, with no trailing zeros."""
    nx = len(settings.states)
    Kx, Ku = robot_taps(settings, taps, slice(nx, None))
    lifting = Lifting.of(nx, len(settings.inputs), taps)
    return Kx[: lifting.state_lags + 1], Ku[1 : lifting.input_lags + 1]


def signals_part(settings: Settings) -> Document:
    nx, (low, high) = len(settings.states), settings.input_limits
    return {
        "state_signals": list(settings.states),
        "input_signals": list(settings.inputs),
        "state_offset": settings.offset[:nx].tolist(),
        "input_offset": settings.offset[nx:].tolist(),
        "input_min": low.tolist() if settings.input_min else None,
        "input_max": high.tolist() if settings.input_max else None,
    }


_MODEL_KEYS = ("period", "A", "B", "constant", "K", "W", "cost", "spectral_radius", "agreement")
_MEMORY_KEYS = ("history", "model", "controller", "check")


def controller_part(settings: Settings, controller: CheckedGain) -> Document:
    Kx, Ku = robot_law(settings, controller.taps)
    return {"Kx": Kx.tolist(), "Ku": Ku.tolist(), "check": controller.check.as_data()}


def model_part(advice: Advice | None) -> Document:
    """Nulls where there is no model."""
    if advice is None or advice.assessment.result is None:
        return dict.fromkeys(_MODEL_KEYS + _MEMORY_KEYS)
    assessment, design = advice.assessment, advice.assessment.result.design
    settings, plain = assessment.settings, assessment.memoryless
    states, inputs = np.split(settings.scale, [len(settings.states)])
    A, B = robot_taps(settings, advice.model.taps, slice(len(states)))
    return {
        "period": assessment.period,
        "A": (states[:, None] * plain.A / states).tolist(),
        "B": (states[:, None] * plain.B / inputs).tolist(),
        "constant": (states * plain.constant).tolist(),
        "K": robot_law(settings, advice.static.taps)[0][0].tolist(),
        "W": (np.outer(states, states) * plain.W).tolist(),
        "cost": design.cost,
        "spectral_radius": advice.spectral_radius,
        "agreement": assessment.agreement,
        "history": design.problem.history,
        "model": {
            "A": A.tolist(),
            "B": B.tolist(),
            "constant": (states * design.fit.constant).tolist(),
            "W": (np.outer(states, states) * design.fit.W).tolist(),
        },
        "controller": controller_part(settings, advice.controller),
        "check": advice.static.check.as_data(),
    }


def trajectory_entries(assessment: Assessment, rows: slice = slice(None)) -> list[Document]:
    own, flags = assessment.trajectories[rows], assessment.screening.flags
    numbers, rare = range(len(assessment.ids))[rows], set(flags.rare)
    table = {
        "id": [t.id for t in own],
        "source": [t.source for t in own],
        "vehicle": [t.vehicle for t in own],
        "start": [t.start / 1e9 for t in own],
        "end": [t.end / 1e9 for t in own],
        "steps": [t.steps for t in own],
        **{name: assessment.scores[name][rows].tolist() for name in SCORES},
        "destabilizes": np.isinf(assessment.scores["regret"][rows]).tolist(),
        "deviation": flags.deviation[rows].tolist(),
        "flagged": flags.flagged[rows].tolist(),
        "quarantined": assessment.quarantined[rows].tolist(),
        "reason": map(flags.reasons.get, numbers),
        "fault_time": map(flags.moments.get, numbers),
        "rare": map(rare.__contains__, numbers),
    }
    return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]


def trajectory_entry(assessment: Assessment, row: int) -> Document:
    return trajectory_entries(assessment, slice(row, row + 1))[0]


def replay_document(
    advice: Advice,
    dropped: Mapping[str, int],
    warnings: list[Finding],
    failures: Mapping[str, str],
    tried: Check | None = None,
) -> Document:
    assessment = advice.assessment
    unread = [findings.UNREAD_LOG(log=name, cause=why) for name, why in failures.items()]
    return {
        "format": FORMAT,
        **signals_part(assessment.settings),
        **model_part(advice),
        "gain_problem": advice.gain_problem or None,
        "tried": tried and tried.as_data(),
        "plant_changes": assessment.ids[assessment.screening.changes].tolist(),
        "trajectories": trajectory_entries(assessment),
        "groups": {},
        "dropped": dict(sorted(dropped.items())),
        "failed": dict(failures),
        **findings.as_data([*unread, *advice.warnings, *warnings]),
    }


def strict_json(value: Any, indent: int | None = None) -> str:
    """With null for NaN and infinity, which JSON does not have."""
    return json.dumps(plain_data(value), indent=indent, allow_nan=False)


def plain_data(value: Any) -> Any:
    """As it would come back from `strict_json`."""
    if isinstance(value, dict):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

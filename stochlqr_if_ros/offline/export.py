"""`export`: a result's controller as a C header, or its model and gains for MATLAB."""

import math
from collections.abc import Iterable, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ..control.controller import Controller
from ..control.header import c_header
from ..control.tracking import Tracking
from ..core.lifting import state_space
from ..errors import DataError
from ..logs.identify import EXPORT_MARK
from ..validation.decide import Verdict

_MAT_TEXT = 116  # Bytes of a .mat file's header that describe it.


def export(result: Any, path: Path, allow_unsafe: bool) -> tuple[str | bytes, Controller]:
    """The content for `path`, by its suffix."""
    controller = Controller.from_dict(result)
    if controller.verdict not in [verdict.value for verdict in Verdict]:
        raise DataError("the result has an unknown verdict; upgrade stochlqr_if_ros")
    if not 0 < (controller.period or 0) < math.inf:
        raise DataError("the result has no period; give the JSON of replay or of ~/controller")
    if controller.verdict == Verdict.UNSAFE and not allow_unsafe:
        raise DataError(
            f"the controller is unsafe: {controller.reason}. --allow-unsafe exports it anyway"
        )
    states, inputs = (_names(result, side) for side in ("state", "input"))
    if (len(inputs), len(states)) != controller.Kx.shape[1:]:
        raise DataError("the result's signals do not match its gains; give one that is unchanged")
    if path.suffix.lower() == ".mat":
        return _matlab(result, controller, states, inputs), controller
    return c_header(controller, path.stem, states, inputs), controller


def _names(result: Mapping[str, Any], side: str) -> list[str]:
    names = result.get(f"{side}_signals")
    return [str(name) for name in names] if isinstance(names, list) else []


def _cells(items: Iterable[Any]) -> Any:
    return np.array([*items, None], dtype=object)[:-1]


def _tracking(tracking: Tracking) -> dict[str, Any]:
    """States are counted from 1, as MATLAB does."""
    data = tracking.as_data()
    data |= {key: np.moveaxis(data[key], 0, 2) for key in ("Kx", "Ex", "Eu")}
    return data | {
        "signals": _cells(tracking.signals),
        "states": np.add(tracking.states, 1.0),
        "terms": _cells(term | {"states": np.add(term["states"], 1.0)} for term in data["terms"]),
    }


def _matlab(
    result: Mapping[str, Any], controller: Controller, states: Sequence[str], inputs: Sequence[str]
) -> bytes:
    """Matrices by lag are stacked along the third index, as in Kx(:, :, i + 1)."""
    from scipy.io import savemat

    content: dict[str, Any] = {
        "Kx": np.moveaxis(controller.Kx, 0, 2),
        "Ku": np.moveaxis(controller.Ku, 0, 2),
        **{
            name: getattr(controller, name)
            for name in (
                "state_offset",
                "input_offset",
                "input_min",
                "input_max",
                "period",
                "verdict",
                "reason",
            )
        },
        "state_signals": np.array(states, dtype=object),
        "input_signals": np.array(inputs, dtype=object),
        "gain_problem": str(result.get("gain_problem") or ""),
        "turns": controller.coordinates.turns,
        "quaternions": _cells(
            {"states": np.add(own, 1.0), "near": near}
            for own, near in controller.coordinates.quaternions
        ),
    }
    if controller.tracking:
        content["tracking"] = _tracking(controller.tracking)
    try:
        content |= {
            key: np.array(result[key], dtype=float)
            for key in ("K", "A", "B", "W", "constant", "history")
            if result.get(key) is not None
        }
        if model := result.get("model"):
            A, B = (np.array(model[key], dtype=float) for key in "AB")
            content["model"] = {"A": np.moveaxis(A, 0, 2), "B": np.moveaxis(B, 0, 2)}
            content["lifted"] = dict(zip("ABCD", state_space(A, B), strict=True))
    except (TypeError, ValueError, LookupError):
        raise DataError("the result's model is malformed; give one that is unchanged") from None
    savemat(file := BytesIO(), content, oned_as="column")
    return (b"MATLAB 5.0 MAT-file, written by " + EXPORT_MARK).ljust(_MAT_TEXT) + file.getvalue()[
        _MAT_TEXT:
    ]

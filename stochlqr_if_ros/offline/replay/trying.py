"""A user's own gain: a matrix as CSV or JSON, or an earlier result."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...control.controller import Controller
from ...core.arrays import Floats
from ...core.lifting import Lifting, from_lags
from ...core.problem import MAX_LIFTED
from ...errors import DataError, listed
from ...logs.tables.cells import number
from ...logs.tables.layout import cells_of, trimmed
from ...settings import Settings
from ...text import encoding_of

GainSource = Any  # A path, a result, or a matrix.
_MOST_BYTES = 256 << 20


def gain_to_try(source: GainSource, settings: Settings) -> Floats:
    """As coefficients in the model's units."""
    name, given = "the gain to try", source
    if isinstance(source, str | os.PathLike):
        name, given = os.fspath(source), _read(Path(source).expanduser())
    try:
        if isinstance(given, Mapping):
            Kx, Ku = _of_result(given, settings)
        else:
            Kx, Ku = np.atleast_2d(np.array(given, dtype=float))[None], np.empty(0)
    except (TypeError, ValueError, OverflowError, LookupError, AttributeError):
        raise DataError(
            f"{name} is no matrix of numbers and no result; give K, a row per input"
        ) from None
    nx, nu = len(settings.states), len(settings.inputs)
    if Kx.shape[1:] != (nu, nx):
        raise DataError(
            f"{name} is {' x '.join(map(str, Kx.shape[1:]))}, but K must be {nu} x {nx}; "
            "give a row per input and a column per state"
        )
    if not np.isfinite(Kx).all():
        raise DataError(f"{name} has a cell that is no finite number; correct it")
    law = Controller(Kx, Ku)
    if Lifting(nx, nu, len(law.Kx) - 1, len(law.Ku)).size > MAX_LIFTED:
        raise DataError(f"{name} has a memory of over {MAX_LIFTED} values; give a shorter one")
    states, inputs = settings.scale[:nx], settings.scale[nx:]
    past = np.concatenate([np.zeros((1, nu, nu)), law.Ku])
    return from_lags(law.Kx * states, past * inputs) / inputs[:, None]


def _of_result(result: Mapping[str, Any], settings: Settings) -> tuple[Floats, Floats]:
    """K if there is one, as that is what `check` is of, with its signals put in our order."""
    law = {"Kx": [result["K"]]} if "K" in result else result.get("controller", result)
    Kx, Ku = np.array(law["Kx"], dtype=float), np.array(law.get("Ku", []), dtype=float)
    if Kx.shape[1:] != (len(settings.inputs), len(settings.states)):
        return Kx, Ku
    orders = []
    for key, ours in (("input_signals", settings.inputs), ("state_signals", settings.states)):
        theirs = list(result.get(key, ours))
        if sorted(theirs) != sorted(ours):
            raise DataError(
                f"the result is for {listed(theirs)}, not {listed(ours)}; if they are the same "
                "signals, give its K as a bare matrix"
            )
        orders.append([theirs.index(name) for name in ours])
    inputs, states = orders
    return Kx[:, inputs][..., states], Ku[:, inputs][..., inputs] if Ku.size else Ku


def _read(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}; check the path") from None
    text = data.decode(encoding_of(data), "replace")
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    lines = [line for line in text.splitlines() if line.strip() and line.lstrip()[0] not in "#%"]
    separator = next((mark for mark in ";\t," if mark in "".join(lines)), None)
    cells = (trimmed(cells_of(line, separator or " ")) for line in lines)
    # Rows with no number are titles or names.
    rows = [row for own in cells if (row := list(map(number, own))).count(None) < len(row)]
    return [row[1:] for row in rows] if all(row[0] is None for row in rows) else rows

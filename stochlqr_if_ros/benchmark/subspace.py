"""The baseline from the field: SIPPY's PARSIM-K, with LQG on the model that it gives.

It takes one unbroken record, which the runs of a rig are.
"""

from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from io import StringIO

import numpy as np

from ..core.arrays import Floats
from ..errors import Error
from ..simulation.plants import Run
from ..simulation.systems import Law, regulator

_HORIZON = 10
_ADDED_NOISE = 0.01  # Of each state's scale. Without any, PARSIM-K's projections are singular.


@dataclass(frozen=True)
class Innovations:
    """s+ = A s + B u + L e, and y = C s + e."""

    A: Floats
    B: Floats
    C: Floats
    L: Floats


def identify(runs: Sequence[Run], scale: Floats, order: int) -> Innovations | None:
    if not find_spec("sippy_unipi"):
        raise Error("this needs SIPPY: pip install 'stochlqr_if_ros[robots]'")
    from sippy_unipi import system_identification

    record = np.vstack([np.hstack([run.states[:-1], run.inputs]) for run in runs]) / scale
    nx = runs[0].states.shape[1]
    sizes = {"SS_f": _HORIZON, "SS_p": _HORIZON, "SS_fixed_order": order}
    quiet = redirect_stdout(StringIO())  # It prints its warnings.
    with suppress(np.linalg.LinAlgError, ValueError), np.errstate(all="ignore"), quiet:
        found = system_identification(record[:, :nx].T, record[:, nx:].T, "PARSIM-K", **sizes)
        return Innovations(
            found.A, found.B / scale[nx:], scale[:nx, None] * found.C, found.K / scale[:nx]
        )
    return None


def subspace_models(
    runs: Sequence[Run], scale: Floats, has_sensor_noise: bool
) -> Iterator[Innovations | None]:
    """Identify models of every second order, from the robot's own to one with room for lag, delay,
    filters and wind. Logs without sensor noise are tried with a little added, and as they are."""
    nx, nu = runs[0].states.shape[1], runs[0].inputs.shape[1]
    versions = [runs] if has_sensor_noise else [_with_sensor_noise(runs, scale[:nx]), runs]
    for version in versions:
        for order in range(nx, 2 * nx + 3 * nu + 1, 2):
            yield identify(version, scale, order)


def _with_sensor_noise(runs: Sequence[Run], scale: Floats) -> list[Run]:
    rng = np.random.default_rng(0)
    return [
        Run(run.states + _ADDED_NOISE * scale * rng.normal(size=run.states.shape), run.inputs)
        for run in runs
    ]


def lqg_of(model: Innovations | None, Q: Floats, R: Floats) -> Law | None:
    """The command may use the newest measurement, as ours does, so e is part of the state."""
    if model is None:
        return None
    ny, order = model.C.shape
    A, B = (
        np.block([[model.A, model.L], [np.zeros((ny, order + ny))]]),
        np.pad(model.B, [(0, ny), (0, 0)]),
    )
    C = np.hstack([model.C, np.eye(ny)])
    try:
        K = regulator(A, B, C, Q, R)
    except (np.linalg.LinAlgError, ValueError):
        return None
    on_state, on_error = np.split(K, [order], axis=1)
    return Law(
        model.A - model.L @ model.C, model.L, model.B, on_error @ model.C - on_state, -on_error
    )

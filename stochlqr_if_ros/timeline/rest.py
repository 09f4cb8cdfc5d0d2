"""A robot that is at rest when its log starts has rest for its past."""

import numpy as np

from ..core.arrays import Floats
from ..core.problem import MAX_HISTORY
from ..settings import Settings
from .samples import Steps

NEAR_REST = 0.15  # Of a state's scale, which leaves room for the noise of a poor sensor.


def starts_at_rest(settings: Settings, state: Floats) -> bool:
    """Whether a state, in scaled units, is the one that `state.rest` gives."""
    if settings.rest is None:
        return False
    nx = len(state)
    away = np.abs(state - (settings.rest - settings.offset[:nx]) / settings.scale[:nx])
    return bool(((away <= NEAR_REST) | np.isinf(away)).all())


def no_command(settings: Settings) -> Floats:
    """Zero, or the nearest that the limits allow, in scaled units."""
    nx = len(settings.states)
    command = np.clip(0.0, *settings.input_limits)
    return np.asarray((command - settings.offset[nx:]) / settings.scale[nx:])


def rest_before(settings: Settings, steps: Steps) -> Steps | None:
    """The past of a run that starts with `steps`; None unless it starts at rest."""
    if not starts_at_rest(settings, steps.states[0]):
        return None
    interval = steps.stamps[1] - steps.stamps[0]
    return Steps(
        steps.stamps[0] + interval * np.arange(-MAX_HISTORY, 1),
        np.tile(steps.states[0], (MAX_HISTORY + 1, 1)),
        np.tile(no_command(settings), (MAX_HISTORY, 1)),
        np.zeros(MAX_HISTORY),
    )

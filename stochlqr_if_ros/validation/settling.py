"""Where a loop comes to rest on the validation model, with its constant, limits and terms."""

from collections.abc import Sequence

import numpy as np

from ..control.controller import Controller
from ..control.synthesis import Synthesis, robot_controller
from ..core.arrays import Floats
from ..core.fit import Fit
from ..core.lifting import by_lag
from ..identification.arx import ArxModel
from ..settings import Settings
from .grounds import Coverage, about_offsets

_GRID = np.linspace(0, 1, 21)  # Shares of the way from the offsets to an end of the logged range.
_MOST_STEPS = 400
_SETTLED = 5.0  # Time constants.
_TRANSIENT = 3.0  # How far a response may exceed the decay of its slowest mode.


def steady_state(model: ArxModel, constant: Floats, gain: Floats) -> Floats:
    """The [x; u] at which a linear loop comes to rest."""
    nx, nu = len(model.Q), len(model.R)
    (A, B), (Kx, Ku) = by_lag(model.coefficients, nx, nu), by_lag(gain, nx, nu)
    loop = np.eye(nx + nu) + np.block(
        [[-A.sum(axis=0), -B.sum(axis=0)], [Kx.sum(axis=0), Ku.sum(axis=0)]]
    )
    return np.asarray(np.linalg.lstsq(loop, np.append(constant, np.zeros(nu)), rcond=None)[0])


def controller_of(settings: Settings, synthesis: Synthesis) -> Controller:
    """The very controller that its result would give."""
    nx, (low, high) = len(settings.states), settings.input_limits
    return Controller.from_dict(
        {
            "controller": robot_controller(settings, synthesis),
            "state_offset": settings.offset[:nx],
            "input_offset": settings.offset[nx:],
            "input_min": low.tolist(),
            "input_max": high.tolist(),
        }
    )


def set_point_ends(settings: Settings, controller: Controller, coverage: Coverage) -> list[Floats]:
    """The lowest and the highest set-point that the logs cover and the limits allow, scaled.

    Each is a whole state, with zeros for those that are not tracked.
    """
    scale = settings.scale[: len(settings.states)]
    is_tracked = np.isin(np.arange(len(scale)), settings.tracked)
    ends = []
    for end in (coverage.low * is_tracked, coverage.high * is_tracked):
        held = [controller.is_within_limits(share * end * scale) for share in _GRID]
        ends.append(end * _GRID[max(int(np.argmin([*held, False])) - 1, 0)])
    return ends


def flown_miss(
    settings: Settings,
    synthesis: Synthesis,
    controller: Controller,
    model: ArxModel,
    fit: Fit,
    goals: Sequence[Floats],
) -> Floats:
    """For each state, the most by which `controller` misses those goals in turn, in scaled units.

    What a slow loop may still have left of each step is not counted.
    """
    nx, nu, terms = fit.layout.nx, fit.layout.nu, fit.layout.terms
    states, inputs = slice(nx), slice(nx, None)
    decay = -np.log(np.clip(np.abs(synthesis.model.poles(synthesis.flown)).max(), 0.5, 1 - 1e-9))
    steps = int(min(_SETTLED / decay, _MOST_STEPS)) + fit.layout.history
    on_terms = fit.layout.by_step(fit.theta).reshape(nx, -1, nx + nu + len(terms))[..., nx + nu :]
    # Static friction is not in the model, so a joint that is to rest is flown without any.
    on_terms = on_terms * [
        t.function != "sign" or t.operands[0].state in settings.tracked for t in terms.each
    ]
    past = np.zeros((model.coefficients.shape[1] // (nx + nu), nx + nu))
    past_terms, state, miss = np.zeros(on_terms.shape[1:]), np.zeros(nx), np.zeros(nx)
    rows = list(settings.tracked)
    controller.reset()
    for goal in goals:
        reference = (goal * settings.scale[states] + settings.offset[states])[rows]
        step = np.abs(about_offsets(settings, state - goal))
        for _ in range(steps):
            if not np.abs(state).max() < 1e6:
                return np.full(nx, np.inf)
            command = controller.step(
                state * settings.scale[states] + settings.offset[states], reference=reference
            )
            if terms:
                past_terms = np.vstack([terms.regressors(state, past[0, states]), past_terms[:-1]])
            now = np.append(state, (command - settings.offset[inputs]) / settings.scale[inputs])
            past = np.vstack([now, past[:-1]])
            state = (
                model.coefficients @ past.ravel()
                + fit.constant
                + (on_terms * past_terms).sum(axis=(1, 2))
            )
        left = (
            np.abs(about_offsets(settings, state - goal))
            - _TRANSIENT * np.exp(-decay * steps) * step
        )
        miss[rows] = np.maximum(miss, left)[rows]
    return miss

"""Synthesis: the controller for the model in use, and the best static gain K."""

from dataclasses import dataclass

import numpy as np

from .. import findings
from ..core.arrays import Floats
from ..core.influence import Design
from ..core.lifting import Lifting, by_lag
from ..core.problem import Problem
from ..errors import SettingsError
from ..findings import Finding
from ..identification.arx import ArxModel, static_coefficients
from ..settings import Settings
from .static import best_static_gain

_WORTH_SAYING = 1.1  # What ignoring the delay may cost without a warning.


@dataclass(frozen=True, eq=False)
class Synthesis:
    """A gain as coefficients on z = [x[t], u[t], x[t-1], ...] in scaled units, and its origin."""

    problem: Problem
    model: ArxModel  # On commands as they are sent.
    gain: Floats
    warnings: tuple[Finding, ...] = ()


def synthesise(design: Design, delay: float) -> Synthesis:
    """Design the controller for commands that act `delay` steps late.

    With no history the scores are the paper's, which know no delay, but the controller does.
    """
    problem = design.problem
    if problem.history or not delay:
        return Synthesis(problem, ArxModel.of(problem, design.fit), design.controller)
    try:
        problem = problem.but(delay=delay)
    except SettingsError as error:
        warning = findings.DELAY_TOO_LONG(cause=error).decisive()
        return Synthesis(problem, ArxModel.of(problem, design.fit), design.controller, (warning,))
    model = ArxModel.of(problem, design.fit)
    best = model.best_controller()
    return Synthesis(problem, model, design.controller if best is None else best)


def static_gain(design: Design, controller: Synthesis) -> Synthesis:
    """Design K: the paper's gain where there is no history and it holds, else the best static one.

    Where the controller is static itself, it is returned.
    """
    problem, model = controller.problem, controller.model
    if not problem.history:
        if controller.gain.shape == design.controller.shape:
            return controller
        if (cost := model.cost(design.controller)) < np.inf:
            if cost > _WORTH_SAYING * (best := model.cost(controller.gain)) > 0:
                warning = findings.DELAY_IGNORED(excess=cost / best - 1)
                return Synthesis(problem, model, design.controller, (warning,))
            return Synthesis(problem, model, design.controller)
    K, holds = best_static_gain(model, controller.gain)
    gain = static_coefficients(K)
    if not holds:
        return Synthesis(problem, model, gain, (findings.NO_STATIC_GAIN().decisive(),))
    return Synthesis(problem, model, gain, () if problem.history else (findings.GAIN_REDESIGNED(),))


def in_robot_units(settings: Settings, coefficients: Floats, rows: slice) -> tuple[Floats, Floats]:
    """Unscale `coefficients` that give the signals in `rows` of [x; u].

    Returns the matrices on x[t-i] and those on u[t-i], each stacked by i.
    """
    nx, scale = len(settings.states), settings.scale
    on_states, on_inputs = by_lag(scale[rows, None] * coefficients, nx, len(settings.inputs))
    return on_states / scale[:nx], on_inputs / scale[nx:]


def robot_gain(settings: Settings, gain: Floats) -> tuple[Floats, Floats]:
    """A gain's Kx and Ku in the robot's units, with no trailing zeros."""
    nx = len(settings.states)
    Kx, Ku = in_robot_units(settings, gain, slice(nx, None))
    lifting = Lifting.of(nx, len(settings.inputs), gain)
    return Kx[: lifting.state_lags + 1], Ku[1 : lifting.input_lags + 1]

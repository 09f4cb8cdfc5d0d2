"""What the logs can tell, whatever the gain: whether commands are causes, and where the logs go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.lifting import step_responses
from ..core.moments import layout_of
from ..identification.arx import ArxModel
from ..identification.runs import Stretch
from ..identification.selection import Trials
from ..identification.unbiased import commands_matter, input_novelty, needed_prior
from ..identification.validation_model import ValidationModel
from ..settings import Settings

_OUTLYING = 0.005  # Of the steps, on either side of a range.
_NEAR = 0.1  # Of a state's range.
_COPY = 1e-6  # Of a state's squared motion: no real actuator and sensor are so exact.
_RESPONSE_STEPS = 8
_HISTORY = 8  # The most with which prediction is tried.


@dataclass(frozen=True)
class Coverage:
    """Of each state, in scaled units and within half a turn of the offset."""

    low: Floats
    high: Floats
    nearby: Floats  # The share of the steps that are near the offset.


def about_offsets(settings: Settings, states: Floats) -> Floats:
    """Scaled states, with each angle within half a turn of its offset."""
    nx = len(settings.states)
    turns = settings.turns[:nx] / np.abs(settings.scale[:nx])
    return np.asarray(states - turns * np.round(states / np.where(turns, turns, 1.0)))


def coverage_of(settings: Settings, stretches: Sequence[Stretch]) -> Coverage:
    states = about_offsets(settings, np.vstack([s.states[s.past :] for s in stretches]))
    low, high = np.quantile(states, [_OUTLYING, 1 - _OUTLYING], axis=0)
    return Coverage(low, high, (np.abs(states) <= _NEAR * (high - low)).mean(axis=0))


def shows_effect(validation: ValidationModel) -> bool:
    """Whether the commands help to predict one step by more than chance."""
    total, longest = validation.grouped.total(), validation.history
    return any(commands_matter(total.narrowed(p, 0)) for p in (0, min(2, longest), longest))


def feedback_share(validation: ValidationModel) -> float:
    """Of what a command's own past leaves unexplained, the most that the states explain."""
    total = validation.grouped.total().narrowed(validation.history, 0)
    ties = validation.problem.ties
    blind = replace(total, moments=total.moments * total.layout.only(total.layout.is_input))
    return float(np.nan_to_num(1 - input_novelty(total, ties) / input_novelty(blind, ties)).max())


def response_spread(validation: ValidationModel, others: Sequence[ArxModel]) -> float:
    """How far the median of `others` answers a step from how the model does, over that answer."""
    nu, steps = validation.samples.nu, _RESPONSE_STEPS + int(validation.problem.delay)
    ours = step_responses(validation.model.coefficients, nu, steps)
    gaps = [np.mean((step_responses(own.coefficients, nu, steps) - ours) ** 2) for own in others]
    return float(np.sqrt(np.median(gaps) / (np.mean(ours**2) + 1e-300)))


def error_with_commands(validation: ValidationModel, trials: Trials) -> float:
    """The held-out squared error over many steps, over that of a model without the commands.

    It is that of the state and the horizon that gain most, and 1 if the logs are too short.
    """
    terms = validation.problem.terms
    history = max(min(validation.predictive, _HISTORY), terms.least_history)
    held_out = trials.held_out_for(history)
    if not held_out.is_usable:
        return 1.0
    layout = layout_of(trials.nx, trials.nu, history, terms)
    moments = held_out.moments(layout, trials.stretches)
    if (layout.steps(moments) > 0).sum() < 2:
        return 1.0
    prior = needed_prior(layout, moments.sum(axis=0))
    with_them, without = (
        held_out.errors(layout, own, prior, trials.stretches)
        for own in (moments, moments * layout.only(~layout.is_input))
    )
    ratios = with_them.model.sum(axis=0) / (without.model.sum(axis=0) + 1e-300)
    return float(np.nan_to_num(ratios, nan=1.0).min())


def copied_commands(settings: Settings, stretches: Sequence[Stretch]) -> tuple[str, ...]:
    """Those that equal some next state, or its change, as where a dataset had no true commands."""
    nx = len(settings.states)
    runs = [stretch.part(0, len(stretch), 0) for stretch in stretches]
    after = np.vstack([states[1:] for states, _ in runs]) * settings.scale[:nx]
    change = np.vstack([np.diff(states, axis=0) for states, _ in runs]) * settings.scale[:nx]
    commands = np.vstack([inputs for _, inputs in runs]) * settings.scale[nx:]
    exact = _COPY * change.var(axis=0)

    def is_copy(command: Floats) -> bool:
        # A next state may be given in other units. A change must be the very same.
        centred = command - command.mean()
        slopes = centred @ after / (centred @ centred + 1e-300)
        left = (
            (after - np.outer(centred, slopes)).var(axis=0),
            (change - command[:, None]).var(axis=0),
        )
        return bool((np.minimum(*left) < exact).any())

    return tuple(
        name for name, own in zip(settings.inputs, commands.T, strict=True) if is_copy(own)
    )

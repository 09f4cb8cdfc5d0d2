"""Signs that no one linear model fits, which no history cures."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.lifting import step_responses
from ..core.moments import Layout, layout_of
from ..identification.arx import ArxModel
from ..identification.grouping import samples_of
from ..identification.unbiased import unbiased_fit
from ..identification.validation_model import ValidationModel

_HORIZONS = (4, 8, 16, 32)  # Steps.
_SETTLED = 0.1  # Of a response's size.
_FAR, _UNKNOWN = 1.5, 1.0  # Likewise: how far it has moved since a short history, and its spread.
_CHANCE = 3.0  # Deviations.
_REGION_HISTORY = 4
_REGION_STEPS = 256  # Per group.
_MOST_STATES = 16
_REGIONS = 3
_MATERIAL = 0.15  # Of the motion that the memoryless model explains.
_BEYOND_CHANCE = 8  # Times what a useless regressor seems to explain.
_LONG_MEMORY = 8  # Steps. A nonlinear robot seems to have at least so much.
_FEWEST_GROUPS = 6  # Three ways of halving them must differ.
_NO_FIT = "one linear model does not fit"
_REMEDY = "keep to a narrower region with split.when, and add dither"


def nonlinearity(
    validation: ValidationModel, resamples: Sequence[ArxModel], names: Sequence[str]
) -> list[str]:
    return list(islice(chain(_regions(validation, names), _unsettled(validation, resamples)), 1))


def _responses(model: ArxModel, delay: int) -> Floats:
    """A row for each horizon."""
    steps = [delay + horizon for horizon in _HORIZONS]
    return step_responses(model.coefficients, len(model.R), steps[-1])[steps].reshape(
        len(steps), -1
    )


def _unsettled(validation: ValidationModel, resamples: Sequence[ArxModel]) -> Iterator[str]:
    """A linear robot's response to a command comes to rest as the history grows."""
    total, delay = validation.grouped.total(), int(validation.problem.delay)
    short, half = (
        _responses(validation.fitted(total.narrowed(history, 0)), delay)
        for history in (min(2, validation.history), validation.history // 2)
    )
    whole = _responses(validation.model, delay)
    size, moved, overall = np.linalg.norm([whole, half - whole, short - whole], axis=2)
    spread = np.linalg.norm(np.std([_responses(m, delay) for m in resamples[:12]], axis=0), axis=1)
    if (np.maximum(moved, spread) < _SETTLED * size).any():
        return
    is_far = np.median(overall / size) > _FAR and (overall > _CHANCE * spread).any()
    if validation.predictive >= _LONG_MEMORY and is_far:
        yield (
            f"{_NO_FIT}: the response to a command never settles as the history grows; {_REMEDY}"
        )
    elif (spread > _UNKNOWN * size).all():
        yield "there is too little excitation to tell what a command does; add dither to it"


def _regions(validation: ValidationModel, names: Sequence[str]) -> Iterator[str]:
    nx, nu = validation.samples.nx, validation.samples.nu
    terms = validation.problem.terms
    layout = layout_of(
        nx, nu, max(min(validation.predictive, _REGION_HISTORY), terms.least_history), terms
    )
    groups = [
        np.vstack(
            [
                layout.vectors(*samples_of(piece, layout.history, -validation.shift))
                for piece in group
            ]
        )
        for group in validation.samples.groups(_REGION_STEPS)
    ]
    most = 2 * _REGION_STEPS if layout.width < 50 else 30 * layout.width // len(groups) + 1
    if (
        len(groups := [rows[:: len(rows) // most + 1] for rows in groups if len(rows)])
        < _FEWEST_GROUPS
    ):
        return
    v, owner = np.vstack(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
    plain, total = layout_of(nx, nu, 0), layout.pack(v.T @ v)
    unexplained = unbiased_fit(plain, total[layout.selection(plain)]).W.diagonal()
    motion = v[:, layout.change].var(axis=0)
    explained = np.maximum(motion - unexplained, 0.02 * motion)
    chance = _BEYOND_CHANCE * layout.width / len(v) * unbiased_fit(layout, total).W.diagonal()
    enough = np.maximum(_MATERIAL * explained, chance)
    for k in range(min(nx, _MOST_STATES)):
        region = np.searchsorted(np.quantile(v[:, k], np.arange(1, _REGIONS) / _REGIONS), v[:, k])
        halvings = (owner // size % 2 for size in (1, 2, 3))
        if all((_agreed_improvement(layout, v, region, half) > enough).any() for half in halvings):
            yield f"{_NO_FIT}: fits to low and high {names[k]} disagree; {_REMEDY}"


def _agreed_improvement(layout: Layout, v: Floats, region: Ints, half: Ints) -> Floats:
    """How much less squared error, per state, a fit to each region makes than one to all. Chance
    moves the fits to two halves of the groups apart, so only what they agree on counts."""
    cells = [[v[(region == r) & (half == h)] for h in (0, 1)] for r in range(_REGIONS)]
    S = np.array([[rows.T @ rows for rows in pair] for pair in cells])
    overall = [unbiased_fit(layout, layout.pack(own)).residual_map for own in S.sum(axis=0)]
    improvement = np.zeros(layout.nx)
    for pair in (pair for pair in S if pair[:, layout.one, layout.one].min() >= 5 * layout.width):
        one, other = (
            unbiased_fit(layout, layout.pack(pair[h])).residual_map - overall[h] for h in (0, 1)
        )
        improvement += (one @ pair.sum(axis=0) * other).sum(axis=1)
    return improvement / len(v)

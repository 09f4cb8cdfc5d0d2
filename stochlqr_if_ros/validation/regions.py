"""Models of parts of a state's range, for a robot that no one model fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.fit import Fit
from ..core.moments import Layout, layout_of
from ..identification.grouping import samples_of
from ..identification.unbiased import needed_prior, unbiased_fit
from ..identification.validation_model import ValidationModel
from ..settings import Settings
from .grounds import about_offsets

_HISTORY = 4  # The most; each region has only a third of the steps.
_STEPS = 256  # Per group.
_MOST_STATES = 16
_REGIONS = ("low", "middle", "high")
_MATERIAL = 0.15  # Of the motion that the memoryless model explains.
_BEYOND_CHANCE = 8  # Times what a useless regressor seems to explain.
_FEWEST_GROUPS = 6  # Three ways of halving them must differ.
_STEPS_PER_REGRESSOR = 5


@dataclass(frozen=True)
class Region:
    name: str
    state: int
    holds_offset: bool
    centre: Floats  # The mean of the states there, scaled.
    fit: Fit


def disagreeing_regions(validation: ValidationModel, settings: Settings) -> Iterator[Region]:
    """The thirds of each state's range, if fits to them differ by more than chance explains."""
    nx, nu, terms = validation.samples.nx, validation.samples.nu, validation.problem.terms
    history = max(min(validation.predictive, _HISTORY), terms.least_history)
    layout = layout_of(nx, nu, history, terms)
    groups = _vectors_by_group(validation, layout)
    if len(groups) < _FEWEST_GROUPS:
        return
    v, owner = np.vstack(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
    plain, total = layout_of(nx, nu, 0), layout.pack(v.T @ v)
    unexplained = unbiased_fit(plain, total[layout.selection(plain)]).W.diagonal()
    motion = v[:, layout.change].var(axis=0)
    explained = np.maximum(motion - unexplained, 0.02 * motion)
    chance = _BEYOND_CHANCE * layout.width / len(v) * unbiased_fit(layout, total).W.diagonal()
    enough = np.maximum(_MATERIAL * explained, chance)
    states = about_offsets(settings, v[:, :nx])
    for k in range(min(nx, _MOST_STATES)):
        edges = np.quantile(states[:, k], np.arange(1, len(_REGIONS)) / len(_REGIONS))
        region = np.searchsorted(edges, states[:, k])
        halvings = (owner // size % 2 for size in (1, 2, 3))
        if not all(
            (_agreed_improvement(layout, v, region, half) > enough).any() for half in halvings
        ):
            continue
        for place, name in enumerate(_REGIONS):
            if len(rows := v[region == place]) >= _STEPS_PER_REGRESSOR * layout.width:
                own = layout.pack(rows.T @ rows)
                yield Region(
                    f"{name} {settings.states[k]}",
                    state=k,
                    holds_offset=bool(np.searchsorted(edges, 0.0) == place),
                    centre=states[region == place].mean(axis=0),
                    fit=unbiased_fit(layout, own, needed_prior(layout, own)),
                )


def _vectors_by_group(validation: ValidationModel, layout: Layout) -> Sequence[Floats]:
    groups = []
    for group in validation.samples.groups(_STEPS):
        runs = (samples_of(piece, layout.history, -validation.shift) for piece in group)
        v = np.vstack([layout.vectors(*run) for run in runs])
        groups.append(v[v[:, layout.one] > 0])
    # A wide layout gets about 30 steps for each regressor, which bounds the time.
    most = 2 * _STEPS if layout.width < 50 else 30 * layout.width // len(groups) + 1
    return [rows[:: len(rows) // most + 1] for rows in groups if len(rows)]


def _agreed_improvement(layout: Layout, v: Floats, region: Ints, half: Ints) -> Floats:
    """How much less squared error, per state, a fit to each region makes than one to all. Chance
    moves the fits to two halves of the groups apart, so only what they agree on counts."""
    cells = [[v[(region == r) & (half == h)] for h in (0, 1)] for r in range(len(_REGIONS))]
    S = np.array([[rows.T @ rows for rows in pair] for pair in cells])
    overall = [unbiased_fit(layout, layout.pack(own)).residual_map for own in S.sum(axis=0)]
    improvement = np.zeros(layout.nx)
    for pair in S:
        if pair[:, layout.one, layout.one].min() >= _STEPS_PER_REGRESSOR * layout.width:
            one, other = (
                unbiased_fit(layout, layout.pack(pair[h])).residual_map - overall[h] for h in (0, 1)
            )
            improvement += (one @ pair.sum(axis=0) * other).sum(axis=1)
    return improvement / len(v)

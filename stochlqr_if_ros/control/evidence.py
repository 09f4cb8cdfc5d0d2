"""The samples in a few dozen groups, as lagged moments. A resample is a weighted sum of groups.

A group is some whole trajectories, or a block of a long one. Groups follow the ids, so that a new
trajectory changes only the last of them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from ..core.arrays import Floats
from ..core.moments import Layout, layout_of
from ..timeline.tape import PART_ROWS, Tape

_MOST_GROUPS = 48
_BLOCKS = 24  # About as many as one long log is cut into.
_SHORTEST_BLOCK = 16
_OVERHEAD = 128  # Reading a piece takes as long as this many steps do.
_WINDOW = 512  # A group that is too long is thinned to windows of this many steps.
STEPS_PER_REGRESSOR = 10

Piece = tuple[Tape, int, int]
Group = tuple[Piece, ...]


class Recall:
    """Moments that were worked out for one update and are wanted again in the next."""

    def __init__(self) -> None:
        self._old: dict[Hashable, Floats] = {}
        self._new: dict[Hashable, Floats] = {}

    def get(self, key: Hashable, make: Callable[[], Floats]) -> Floats:
        if key not in self._new:
            self._new[key] = self._old.pop(key) if key in self._old else make()
        return self._new[key]

    def forget_unused(self) -> None:
        self._old, self._new = self._new, {}


@dataclass(frozen=True)
class Evidence:
    """`moments` has a row per group. Its commands lead those that were recorded by `lead` steps."""

    layout: Layout
    moments: Floats
    lead: int

    def narrowed(self, history: int, lead: int) -> "Evidence":
        """The same steps, with a shorter history and perhaps later commands."""
        nx, nu = self.layout.nx, self.layout.nu
        layout = layout_of(nx, nu, history)
        columns = np.arange(layout.one)
        columns += (columns % (nx + nu) >= nx) * (self.lead - lead) * (nx + nu)
        return Evidence(layout, self.moments.take(self.layout.selection(columns, layout), 1), lead)

    @property
    def longest(self) -> int:
        """The longest history on the commands as they were recorded."""
        return self.layout.history - max(self.lead, 0)

    def summed(self, weights: Floats) -> "Evidence":
        return replace(self, moments=weights @ self.moments)

    def total(self) -> "Evidence":
        return self.summed(np.ones((1, len(self.moments))))


class Tapes:
    """Samples by the id of their trajectory."""

    def __init__(self, tapes: Mapping[int, Tape], recall: Recall | None = None) -> None:
        self._tapes, self._recall = tapes, recall or Recall()
        self.lengths = np.array([tape.steps for tape in tapes.values()])
        self._contexts = np.array([tape.context for tape in tapes.values()])
        self._thinned: dict[int, list[Group]] = {}
        first = next(iter(tapes.values()))
        self.nx, self.nu = first.nx, first.nu

    def supports(self, history: int, per_regressor: int = STEPS_PER_REGRESSOR) -> bool:
        """Whether enough steps have that much history behind them, and not too few of all."""
        steps = np.maximum(self.lengths - np.maximum(history - self._contexts, 0), 0).sum()
        needed = per_regressor * (self.nx + self.nu) * (history + 1)
        return bool(steps >= max(needed, 0.4 * self.lengths.sum()))

    @cached_property
    def _whole_groups(self) -> list[Group]:
        block = max(2 ** round(math.log2(self.lengths.sum() / _BLOCKS)), _SHORTEST_BLOCK)
        blocks: list[Group] = []
        whole: dict[int, Piece] = {}
        for key, tape in self._tapes.items():
            if tape.steps < 2 * block:
                whole[key] = tape, 0, tape.steps
            else:
                edges = np.linspace(0, tape.steps, tape.steps // block + 1).astype(int).tolist()
                blocks += [((tape, first, last),) for first, last in pairwise(edges)]
        keys = np.array(list(whole), dtype=np.int64)
        while len(np.unique(keys)) > _MOST_GROUPS:
            keys >>= 1
        joined = defaultdict(list)
        for key, piece in zip(keys.tolist(), whole.values(), strict=True):
            joined[key].append(piece)
        return blocks + [tuple(pieces) for pieces in joined.values()]

    def groups(self, most_steps: int) -> list[Group]:
        """Each thinned evenly to about `most_steps`."""
        if most_steps not in self._thinned:
            self._thinned[most_steps] = [
                _thinned(group, most_steps) for group in self._whole_groups
            ]
        return self._thinned[most_steps]

    def evidence(self, history: int, lead: int, most_steps: int) -> Evidence:
        layout = layout_of(self.nx, self.nu, history)

        def moments_of(group: Group) -> Floats:
            return layout.run_moments(samples_of(piece, history, lead) for piece in group)

        rows = np.array(
            [
                self._recall.get((group, history, lead), partial(moments_of, group))
                for group in self.groups(most_steps)
            ]
        )
        return Evidence(layout, rows[layout.steps(rows) > 0], lead)


def _thinned(group: Group, most_steps: int) -> Group:
    if len(group) > (most := 4 * most_steps // _OVERHEAD):
        group = group[:: len(group) // most]
    share = most_steps / sum(max(last - first, _OVERHEAD) for _, first, last in group)
    if share >= 1:
        return group
    windows = [
        (tape, start, min(start + _WINDOW, last))
        for tape, first, last in group
        for start in range(first, last, _WINDOW)
    ]
    count = math.ceil(share * len(windows))
    return tuple(windows[(2 * k + 1) * len(windows) // (2 * count)] for k in range(count))


def samples_of(piece: Piece, history: int, lead: int = 0) -> tuple[Floats, Floats]:
    """States and inputs, with each state beside the command of `lead` steps later."""
    tape, first, last = piece
    steps = tape.read(first, last + max(lead, 0), history - min(lead, 0))
    if lead <= 0:
        return steps.states[-lead:], steps.inputs[: max(len(steps.inputs) + lead, 0)]
    return steps.states[:-lead], steps.inputs[lead:]


def tape_moments(layout: Layout, tape: Tape) -> Floats:
    """Of all its steps that have the layout's history behind them."""
    pieces = ((tape, first, first + PART_ROWS) for first in range(0, tape.steps, PART_ROWS))
    return layout.run_moments(samples_of(piece, layout.history) for piece in pieces)

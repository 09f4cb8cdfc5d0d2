"""Quaternions that a table holds as four plain columns."""

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats
from ...messages.rotations import SignKeeper, are_rotations, reference_rotation
from ...settings import Settings
from ...settings.rotations import named_components, sets_of_four
from .table import Block, Table


class TableQuaternions:
    """Keeps the sign of each quaternion continuous, whichever of its components are signals."""

    def __init__(self, table: Table, places: Mapping[str, int], settings: Settings) -> None:
        offsets = {
            places[name]: float(offset)
            for name, offset in zip(settings.names, settings.offset, strict=True)
            if name in places
        }
        named = {k for group in named_components(table.columns) for k in group}
        self._keepers: dict[tuple[int, ...], SignKeeper] = {}
        for four in sets_of_four(table.columns):
            if not offsets.keys().isdisjoint(four):
                own = [offsets.get(k) for k in four]
                self._keepers[four] = SignKeeper(reference_rotation(own, four[0] in named))
        self.columns = {k for four in self._keepers for k in four}
        self._grouping = {k: table.head(k).grouping() for k in self.columns}

    def signs(self, block: Block) -> dict[int, Floats]:
        """By column, what to multiply each row of the next block by."""
        found: dict[int, Floats] = {}
        for four, keeper in self._keepers.items():
            values = np.column_stack([block.columns[k].numbers(self._grouping[k]) for k in four])
            if are_rotations(values):
                found |= dict.fromkeys(four, keeper.signs(values))
        return found

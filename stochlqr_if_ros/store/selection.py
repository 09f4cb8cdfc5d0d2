"""What the node last scored, so that a restart and a replay can score just the same."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..settings import Settings
from ..timeline.trajectory import Trajectory
from .definition import SCORING

CHOOSING = ("window", "retain")  # These speak of one store alone, so a merge does not take them.


def _recorded(settings: Settings) -> dict[str, Any]:
    return dict(json.loads(json.dumps({key: settings.value(key) for key in SCORING + CHOOSING})))


@dataclass(frozen=True)
class Selection:
    settings: dict[str, Any]  # By key.
    history: int | None  # That the model had; None with no trajectories.
    ids: list[int] | None  # Those that `retain` chose among; None if it was not set.
    next_id: int  # Trajectories from this one on had not been scored.

    @classmethod
    def of(
        cls, settings: Settings, history: int | None, scored: Sequence[Trajectory], next_id: int
    ) -> "Selection":
        ids = [t.id for t in scored] if settings.retain else None
        return cls(_recorded(settings), history, ids, next_id)

    def is_for(self, settings: Settings) -> bool:
        return _recorded(settings) == self.settings

    def among(self, stored: list[Trajectory]) -> list[Trajectory]:
        """Those that the node held, and any that have come since."""
        if self.ids is None:
            return stored
        held = set(self.ids)
        return [t for t in stored if t.id in held or t.id >= self.next_id]

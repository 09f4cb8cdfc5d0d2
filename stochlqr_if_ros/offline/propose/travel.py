"""Finds a vehicle's place on a plane, which does not follow linearly from its commands."""

import re
from collections.abc import Mapping
from itertools import product

import numpy as np

from ...timeline.angles import TURNS
from .names import Name
from .panel import Panel

_PAIRS = {"x": "y", "north": "east", "lat": "lon", "latitude": "longitude", "px": "py"}
_HEADING = re.compile(r"yaw|heading|hdg|course|psi|phi|theta|angle|orientation")
_ALONG = 0.9  # The mean cosine between the course and the heading, of a vehicle that may slip.
_SPAN = 8  # Steps over which the course is taken.


def travel(panel: Panel, names: Mapping[str, Name]) -> dict[str, str]:
    """The positions of a vehicle that moves along its heading, and that heading if it goes right
    round, each with why it is no state."""
    by_parts = {
        names[signal].parts: signal for signal in panel.signals if not names[signal].is_rate
    }
    headings = [signal for signal in by_parts.values() if _HEADING.search(names[signal].plain)]
    found: dict[str, str] = {}
    for parts, x in by_parts.items():
        y = by_parts.get(tuple(_PAIRS.get(part, part) for part in parts), x)
        if y == x:
            continue
        moves = panel.changes(x, _SPAN) + 1j * panel.changes(y, _SPAN)
        for heading, turn in product([h for h in headings if h not in (x, y)], TURNS.values()):
            angles = panel.means(heading, _SPAN) * 2 * np.pi / turn
            along = max(abs(moves @ np.exp(1j * sign * angles)) for sign in (1, -1))
            if along > max(_ALONG * np.abs(moves).sum(), abs(moves.sum())):
                found |= dict.fromkeys((x, y), f"is a place on a plane, reached along {heading}")
                if np.ptp(angles) > 2 * np.pi:
                    found[heading] = "is a heading that goes right round"
    return found

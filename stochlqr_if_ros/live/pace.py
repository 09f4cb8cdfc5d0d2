"""How long the node may leave messages waiting. A poll costs nearly the same whatever it takes."""

import math

from ..settings import Settings

SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 0.5  # Seconds between polls.
_BATCH = 50  # Messages of a topic, which cost about as much as the poll itself.
_QUEUE_SHARE = 1 / 8  # That a batch may fill, which leaves room for a burst.
_DURATION_SHARE = 1 / 20  # Of split.duration, by which a pause may delay a trajectory.


def next_pause(settings: Settings, last_pause: float, rate: float) -> float:
    """`rate` is the busiest topic's messages a second in the last pause; 0 asks for haste."""
    if not rate:
        return SHORTEST_PAUSE
    filling = min(_BATCH, _QUEUE_SHARE * settings.qos_depth) / rate
    longest = min(_LONGEST_PAUSE, _DURATION_SHARE * settings.split_duration or math.inf)
    # A stream that has just begun does not show its rate yet, so the pause grows by steps.
    return max(min(filling, longest, 2 * last_pause), SHORTEST_PAUSE)

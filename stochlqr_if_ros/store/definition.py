"""The settings that a store records."""

from typing import Any

from ..settings import Settings

SCORING = (
    *("cost.q", "cost.r", "ridge", "constant", "history", "input.min", "input.max"),
    *("prior.state", "prior.input", "prior.fade", "terms", "track", "track_time"),
    *("unwrap.radians", "unwrap.degrees", "unwrap.other", "unwrap.range"),
)


def definition_of(settings: Settings) -> dict[str, Any]:
    """What the statistics mean. Every other setting may change between runs."""
    nx = len(settings.states)
    offset, scale = settings.offset.tolist(), settings.scale.tolist()
    return {
        "state.signals": list(settings.states),
        "input.signals": list(settings.inputs),
        "state.offset": offset[:nx],
        "state.scale": scale[:nx],
        "input.offset": offset[nx:],
        "input.scale": scale[nx:],
        "period": settings.period,
        "input.delay": settings.input_delay,
    }


def spelling_of(settings: Settings) -> list[list[str]]:
    return [list(settings.state_signals), list(settings.input_signals)]

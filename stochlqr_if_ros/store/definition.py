"""The settings that a store records."""

from typing import Any

from ..settings import Settings

SCORING = (
    *("cost.q", "cost.r", "ridge", "constant", "history", "input.min", "input.max"),
    *("prior.state", "prior.input", "prior.fade", "terms", "track", "track_time"),
    *("unwrap.radians", "unwrap.degrees", "unwrap.other", "unwrap.range"),
    *("solver", "flag_threshold", "quarantine", "quarantine_share", "weighting"),
)
DEFINING = (
    *("state.signals", "input.signals", "state.offset", "state.scale"),
    *("input.offset", "input.scale", "period", "input.delay"),
)


def definition_of(settings: Settings) -> dict[str, Any]:
    """What the statistics mean. Every other setting may change between runs."""
    nx = len(settings.states)
    offset, scale = settings.offset.tolist(), settings.scale.tolist()
    signals = list(settings.states), list(settings.inputs)
    units = offset[:nx], scale[:nx], offset[nx:], scale[nx:]
    values = *signals, *units, settings.period, settings.input_delay
    return dict(zip(DEFINING, values, strict=True))


def spelling_of(settings: Settings) -> list[list[str]]:
    return [list(settings.state_signals), list(settings.input_signals)]

"""The unit of a time whose name gives none, as far as its values tell."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...messages.stamps import UNITS, epoch_unit
from ...settings import Settings

_DAY = 86_400
SIZES = UNITS | {"min": 60 * 10**9, "h": 3600 * 10**9, "days": _DAY * 10**9}
# The number of 1 January 1970 in MATLAB's days, a spreadsheet's, and Julian days.
_SERIAL_ORIGINS = (719_529.0, 25_569.0, 2_440_587.5)
_RECENT_DAYS = (7305, 46_000)  # Since 1970: from 1990 to 2095.
_FINEST_SECONDS = 1e-4  # Few logs are faster than 10 kHz, so a finer step is not in seconds,
_SURELY_SECONDS = 0.11  # and one up to this is not in milliseconds.
_SLOWEST_SECONDS = 10.0  # Few logs are slower.
_STEPS_IN_PERIOD = (0.3, 500)  # How many rows a period may believably span.
_HOUR, _HOURS = 3600, 10_000  # Seconds that few logs last, and that hardly any do.
_SINCE_BOOT = 1000  # Milliseconds before a logger starts. A clock in seconds mostly starts at 0.
_JITTER = 0.01  # Of a step: 10 us at 1 kHz, which is usual, but 10 ms at 1 Hz, which is not.


@dataclass(frozen=True)
class Unit:
    name: str
    is_guess: bool = False  # Another unit would give a believable log too.
    origin: float = 0.0  # The value that stands for time 0.


def usual_step(values: Floats) -> float:
    steps = np.abs(np.diff(values))
    return float(np.median(steps[steps > 0])) if steps.any() else 0.0


def serial_origin(values: Floats) -> float:
    """Of the count of days in which these values are recent dates; 0 if there is none."""
    middle, (first, last) = float(np.median(values)) if len(values) else 0.0, _RECENT_DAYS
    return next((origin for origin in _SERIAL_ORIGINS if first < middle - origin < last), 0.0)


def unit_of(values: Floats, rows: int, settings: Settings) -> Unit:
    """From the first values of a column that has about so many rows."""
    if not (step := usual_step(values)):
        return Unit("s")
    dated = epoch_unit(float(np.median(values)))
    if dated and step * UNITS[dated] <= 60e9:
        return Unit(dated)
    if (origin := serial_origin(values)) and _is_in_days(step):
        return Unit("days", True, origin)
    if step <= _SURELY_SECONDS:
        return Unit("s", is_guess=step < _FINEST_SECONDS / 10)
    allows_step = Settings.split_gap < settings.split_gap >= step  # As the user has raised it.
    unit = next((unit for unit in ("ms", "us") if step * UNITS[unit] < 1e9), "ns")
    if allows_step or (step < _SLOWEST_SECONDS and not _is_in_milliseconds(values, step, rows)):
        unit = "s"
    fewest, most = _STEPS_IN_PERIOD
    if settings.period and not fewest < 1e9 * settings.period / (step * UNITS[unit]) < most:
        unit = nearest_unit(step, 1e9 * settings.period)
    return Unit(unit, True)


def nearest_unit(value: float, nanoseconds: float) -> str:
    """The unit in which a positive `value` is most nearly that long."""
    return min(UNITS, key=lambda unit: abs(math.log(value * UNITS[unit] / nanoseconds)))


def _is_in_days(step: float) -> bool:
    """Too fine for seconds; or a whole number of seconds as days, but no round rate as seconds."""
    is_round_rate = math.isclose(1 / step, float(f"{1 / step:.1g}"), rel_tol=0.02)
    is_whole = abs(step * _DAY - round(step * _DAY)) < 1e-3
    return step < 0.9 * _FINEST_SECONDS or (is_whole and not is_round_rate and step < 1e-3)


def _is_in_milliseconds(values: Floats, step: float, rows: int) -> bool:
    """For a step near 1, which is 1 Hz or 1 kHz. No one sign decides, so it takes two."""
    steps = np.diff(values)
    signs = [
        values[0] >= _SINCE_BOOT,
        step * rows > _HOUR,
        step * rows > _HOURS,
        np.median(np.abs(steps - step)) > _JITTER * step,
        step > 1.5,  # 500 Hz and below is commoner than 0.5 Hz and below,
        step > 1.5 and not (steps % 1).any(),  # the more so from a counter of whole ticks.
    ]
    needed = 3 if step < 0.75 else 2  # Rates well over 1 kHz are rare.
    return sum(map(bool, signs)) >= needed

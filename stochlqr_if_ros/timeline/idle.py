"""Stretches in which the robot is neither driven nor moving.

The commands must stand exactly still, so balancing or hovering in place is never idle. What is
decided depends only on the past, and not on how the steps were batched.
"""

import numpy as np

from ..core.arrays import Bools, Floats, leading
from ..settings import Settings
from .samples import Steps

_WINDOW_SECONDS, _WINDOW_STEPS = 1.0, (8, 4096)  # For which the robot must be still first.
_UNCHANGED = 1e-7  # Of a command's scale.
_STILL, _PUSHED = 0.02, 0.06  # Of a state's scale ...
_STILL_NOISE, _PUSHED_NOISE = 7.0, 12.0  # ... or of its noise, whichever is more.


def at_rest(settings: Settings, inputs: Floats) -> Bools:
    """Whether each row of commands, in the model's units, is zero or the least that is allowed."""
    nx = len(settings.states)
    offset, scale = settings.offset[nx:], settings.scale[nx:]
    off = np.abs(inputs + offset / scale) <= _UNCHANGED
    if settings.input_min:
        least = settings.input_limits[0]
        off |= (least > 0) & (np.abs(inputs - (least - offset) / scale) <= _UNCHANGED)
    return np.asarray(off.all(axis=1))


class IdleWatch:
    """Follows one unbroken run."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._command: Floats | None = None
        self._window: list[Floats] = []  # States since the last judgement.
        self._size = 0
        self._band: tuple[Floats, Floats] | None = None  # Centre and reach, while it is idle.

    def idle(self, steps: Steps) -> Bools:
        inputs, marks = steps.inputs, np.zeros(len(steps.inputs), dtype=bool)
        if not self._size:
            interval = max(int(steps.stamps[1] - steps.stamps[0]), 1) / 1e9
            self._size = int(np.clip(_WINDOW_SECONDS / interval, *_WINDOW_STEPS))
        before = np.vstack([inputs[:1] if self._command is None else self._command, inputs[:-1]])
        steady, self._command = (np.abs(inputs - before) <= _UNCHANGED).all(axis=1), inputs[-1]
        if not steady.any():
            self._window, self._band = [], None
            return marks
        # A command that is not zero may hold a speed, unless nothing changes at all.
        steady &= at_rest(self._settings, inputs) | (steps.states[1:] == steps.states[:-1]).all(
            axis=1
        )
        edges = np.flatnonzero(np.diff(np.concatenate([[False], steady, [False]])))
        for first, last in edges.reshape(-1, 2).tolist():
            if first:
                self._window, self._band = [], None
            if not first or last - first > self._size or last == len(marks):
                self._follow(steps.states[first + 1 : last + 1], marks[first:last])
        if not steady[-1]:
            self._window, self._band = [], None
        return marks

    def _follow(self, states: Floats, marks: Bools) -> None:
        at = 0
        while at < len(states):
            if self._band:
                ahead = states[at : at + 4096]
                calm = leading((np.abs(ahead - self._band[0]) - self._band[1]).max(axis=1) <= 0)
                marks[at : at + calm], at = True, at + calm
                self._band = self._band if calm == len(ahead) else None
                continue
            room = self._size - sum(map(len, self._window))
            self._window.append(states[at : at + room])
            at += room
            if at <= len(states):
                self._band, self._window = _band_of(np.vstack(self._window)), []


def _band_of(window: Floats) -> tuple[Floats, Floats] | None:
    """None if it moves. Second differences show noise, and hardly any smooth motion."""
    noise = np.sqrt(np.mean(np.diff(window, 2, axis=0) ** 2, axis=0) / 6)
    if (np.ptp(window, axis=0) > np.maximum(_STILL, _STILL_NOISE * noise)).any():
        return None
    return window.mean(axis=0), np.maximum(_PUSHED, _PUSHED_NOISE * noise)


def is_still(states: Floats) -> bool:
    return len(states) < 3 or _band_of(states) is not None

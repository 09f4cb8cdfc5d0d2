"""Folds steps into the statistics of the open trajectory, and closes it when it is full."""

from contextlib import suppress
from hashlib import blake2b

import numpy as np

from .. import findings
from ..core.arrays import Floats, Ints
from ..core.problem import MAX_HISTORY, MAX_MAGNITUDE, MAX_STEPS
from ..settings import Settings, nanoseconds
from .tally import Tally
from .tape import Steps, TapeWriter
from .trajectory import Trajectory

_RANGE = (-MAX_MAGNITUDE, MAX_MAGNITUDE)


class _Open:
    def __init__(self, settings: Settings, start: int, received: int, before: Steps | None) -> None:
        self.layout = settings.problem.layout
        self.start = self.end = start
        self.received = (received, received)
        self.steps = 0
        self.moments: Floats = np.zeros(self.layout.size)
        self.largest_change: Floats = np.zeros(self.layout.nx)
        self.squared_durations = 0.0
        self.hash = blake2b(digest_size=16)
        self.tape: TapeWriter | None = None
        with suppress(OSError):
            self.tape = TapeWriter(start, before)

    def add(self, steps: Steps, received: int) -> None:
        before, after = steps.states[:-1], steps.states[1:]
        self.moments += self.layout.moments(before, steps.inputs, after)
        self.largest_change = np.maximum(self.largest_change, np.abs(after - before).max(axis=0))
        self.hash.update((np.hstack([before, steps.inputs, after]) + 0.0).astype("<f8").tobytes())
        durations = np.diff(steps.stamps).astype(float)
        self.squared_durations += float(durations @ durations)
        try:
            if self.tape:
                self.tape.add(steps)
        except OSError:
            self.tape = None
        self.steps += len(steps.inputs)
        self.end, self.received = int(steps.stamps[-1]), (self.received[0], received)

    def closed(self, source: str, vehicle: str) -> Trajectory:
        relative_variance = self.squared_durations * self.steps / (self.end - self.start) ** 2 - 1
        tape = None
        with suppress(OSError):
            tape = self.tape.finish() if self.tape else None
        return Trajectory(
            source=source,
            start=self.start,
            end=self.end,
            steps=self.steps,
            moments=self.moments,
            content=self.hash.digest(),
            unevenness=max(relative_variance, 0.0) ** 0.5,
            largest_change=self.largest_change,
            vehicle=vehicle,
            received=self.received,
            tape=tape,
        )


class Recorder:
    def __init__(self, settings: Settings, source: str, tally: Tally) -> None:
        self._settings, self._source, self._tally = settings, source, tally
        self._duration = nanoseconds(settings.split_duration)
        self._open: _Open | None = None
        self._before: Steps | None = None  # The end of the trajectory that the next continues.
        self._finished: list[Trajectory] = []

    @property
    def open_steps(self) -> int:
        return self._open.steps if self._open else 0

    def add(self, stamps: Ints, states: Floats, inputs: Floats, received: Ints) -> None:
        """Steps in the robot's units, which continue the open trajectory if there is one.

        The rows of `received` hold the arrival of the lead's samples before and after each stamp.
        """
        settings, nx = self._settings, states.shape[1]
        states, inputs = (
            np.clip((values - settings.offset[part]) / settings.scale[part], *_RANGE)
            for values, part in ((states, slice(nx)), (inputs, slice(nx, None)))
        )
        first = 0
        while first < len(inputs):
            if self._open is None:
                start = int(stamps[first])
                self._open = _Open(settings, start, int(received[0, first]), self._before)
            last = min(len(inputs), first + MAX_STEPS - self._open.steps)
            deadline = self._open.start + self._duration
            if self._duration:
                fitting = int(stamps.searchsorted(deadline, "right")) - 1
                last = min(last, max(fitting, first + (not self._open.steps)))
            if last > first:
                rows = slice(first, last + 1)
                piece = Steps(stamps[rows], states[rows], inputs[first:last])
                self._open.add(piece, int(received[1, last]))
            if last < len(inputs) or (self._duration and stamps[last] >= deadline):
                self._cut()
            first = last

    def _cut(self) -> None:
        """End the open trajectory. The run goes on, so its last steps are the next one's past."""
        if self._open is None:
            return
        trajectory = self._open.closed(self._source, self._settings.vehicle)
        tape, self._open = trajectory.tape, None
        self._before = tape.read(tape.steps, history=MAX_HISTORY) if tape else None
        if trajectory.steps < self._settings.split_min_steps:
            self._tally.drop("short trajectory")
            return
        self._finished.append(trajectory)
        if tape is None:
            self._tally.notes["samples"] = findings.SAMPLES_LOST()

    def close(self) -> None:
        """End the run."""
        self._cut()
        self._before = None

    def take(self) -> list[Trajectory]:
        finished, self._finished = self._finished, []
        return finished

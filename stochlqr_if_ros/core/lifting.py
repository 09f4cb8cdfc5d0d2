"""A model with memory as a memoryless one, on the state s = [x[t], ..., x[t-p], u[t-1], ...].

Models and gains are kept as *taps*: rows of coefficients on z = [x[t], u[t], x[t-1], u[t-1], ...].
A shorter history is then a prefix of a longer one, and missing taps are zero.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints


@dataclass(frozen=True)
class Lifting:
    nx: int
    nu: int
    state_lags: int = 0
    input_lags: int = 0

    @classmethod
    def of(cls, nx: int, nu: int, *taps: Floats) -> "Lifting":
        """The smallest that holds all of `taps`."""
        used = np.concatenate([np.flatnonzero(t.reshape(-1, t.shape[-1]).any(0)) for t in taps])
        lags, is_state = used // (nx + nu), used % (nx + nu) < nx
        return cls(nx, nu, *(int(lags[side].max(initial=0)) for side in (is_state, ~is_state)))

    @property
    def size(self) -> int:
        return self.nx * (self.state_lags + 1) + self.nu * self.input_lags

    @property
    def tap_count(self) -> int:
        return (self.nx + self.nu) * (max(self.state_lags, self.input_lags) + 1)

    @cached_property
    def places(self) -> Ints:
        """Where [s; u[t]] lies in z."""
        z, nx = np.arange(self.tap_count).reshape(-1, self.nx + self.nu), self.nx
        parts = z[: self.state_lags + 1, :nx], z[1 : self.input_lags + 1, nx:], z[0, nx:]
        return np.concatenate([part.ravel() for part in parts])

    @cached_property
    def _shift(self) -> Floats:
        earlier = self.places[: self.size, None] - (self.nx + self.nu)
        return np.asarray(earlier == self.places, dtype=float)

    def dynamics(self, taps: Floats) -> tuple[Floats, Floats]:
        """A and B, for one model or a stack. All rows but the first nx merely shift."""
        both = np.zeros((*taps.shape[:-2], 1, 1)) + self._shift
        both[..., : self.nx, :] = padded(taps, self.tap_count)[..., self.places]
        return both[..., : self.size], both[..., self.size :]

    def on_state(self, taps: Floats) -> Floats:
        """A gain's taps as the matrix that multiplies s."""
        return padded(taps, self.tap_count)[..., self.places[: self.size]]

    def as_taps(self, matrix: Floats) -> Floats:
        """The taps of a matrix that multiplies s, or [s; u[t]]."""
        taps = np.zeros((len(matrix), self.tap_count))
        taps[:, self.places[: matrix.shape[1]]] = matrix
        return taps

    def leading_block(self, matrix: Floats) -> Floats:
        """A matrix on x[t] as one on s."""
        if self.size == self.nx:
            return matrix
        whole = np.zeros((*matrix.shape[:-2], self.size, self.size))
        whole[..., : self.nx, : self.nx] = matrix
        return whole


def padded(taps: Floats, count: int) -> Floats:
    """Exactly `count` taps."""
    if taps.shape[-1] >= count:
        return taps[..., :count]
    return np.concatenate([taps, np.zeros((*taps.shape[:-1], count - taps.shape[-1]))], axis=-1)


def by_lag(taps: Floats, nx: int, nu: int) -> tuple[Floats, Floats]:
    """The matrices on x[t-i] and those on u[t-i], each stacked by i."""
    blocks = taps.reshape(len(taps), -1, nx + nu).swapaxes(0, 1)
    return blocks[..., :nx], blocks[..., nx:]


def from_lags(on_states: Floats, on_inputs: Floats) -> Floats:
    rows, nx, nu = *on_states.shape[1:], on_inputs.shape[2]
    blocks = np.zeros((rows, max(len(on_states), len(on_inputs)), nx + nu))
    blocks[:, : len(on_states), :nx] = on_states.swapaxes(0, 1)
    blocks[:, : len(on_inputs), nx:] = on_inputs.swapaxes(0, 1)
    return blocks.reshape(rows, -1)


def delay_map(nx: int, nu: int, history: int, delay: float) -> Floats:
    """Takes taps on commands as they act to taps on commands as they were sent, `delay` steps
    earlier. A command that changes within a step acts on it by shares."""
    width, whole = nx + nu, math.floor(delay)
    count = width * (history + 1)
    shape = count, count + width * math.ceil(delay)
    late = np.eye(*shape, k=width * whole), np.eye(*shape, k=width * (whole + 1))
    mixed = late[0] + (delay - whole) * (late[1] - late[0])
    return np.where(np.arange(count)[:, None] % width < nx, np.eye(*shape), mixed)


def state_space(on_states: Floats, on_inputs: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """A, B, C and D of a model, on the lifted state."""
    taps, (_, nx, nu) = from_lags(on_states, on_inputs), on_inputs.shape
    A, B = Lifting.of(nx, nu, taps).dynamics(taps)
    return A, B, np.eye(nx, len(A)), np.zeros((nx, nu))


def free_run(taps: Floats, known: Floats, inputs: Floats, constant: Floats | float = 0.0) -> Floats:
    """The states that follow the `known` ones, which cover the history, under all of `inputs`."""
    nx, past = known.shape[1], len(known) - 1
    z = np.zeros((len(inputs) + 1, nx + inputs.shape[1]))
    z[: len(known), :nx], z[:-1, nx:] = known, inputs
    for t in range(past, len(inputs)):
        z[t + 1, :nx] = taps @ z[t - past : t + 1][::-1].ravel() + constant
    return z[:, :nx]


def step_responses(taps: Floats, nu: int, steps: int) -> Floats:
    """From rest, to a unit step of each input: by step from 0, state and input."""
    nx = len(taps)
    past = taps.shape[1] // (nx + nu) - 1
    z = np.zeros((steps + 1 + past, nx + nu, nu))  # The newest first.
    z[: steps + 1, nx:] = np.eye(nu)
    for row in range(steps, 0, -1):
        z[row - 1, :nx] = taps @ z[row : row + past + 1].reshape(-1, nu)
    return z[steps::-1, :nx]

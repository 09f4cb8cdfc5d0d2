"""The baseline from the textbook: LQR with integral action, from python-control.

It is given what ours is not: the true machine. At each set-point it is designed on the true
linearisation with its lag and delay, and is fed the true holding command. It stops integrating at a
limit.
"""

import numpy as np
from scipy.linalg import expm

from ..core.arrays import Floats
from ..errors import Error
from ..simulation.machines import SUBSTEPS, Machine, wrapped


class IntegralLqr:
    def __init__(self, machine: Machine, scale: Floats, integral_time: float) -> None:
        """Each signal is weighed by its `scale`, as ours are. An error of one scale that lasts for
        `integral_time` seconds weighs as much again."""
        self._machine, self._scale, self._time = machine, scale, integral_time
        self._late = round(machine.delay / SUBSTEPS)
        self._goal: Floats | None = None
        self._integral = np.zeros(machine.joints)
        self._sent: list[Floats] = []

    def _design(self, goal: Floats) -> None:
        try:
            import control
        except ImportError:
            raise Error("this needs python-control: pip install control") from None
        machine, n, nx = self._machine, self._machine.joints, len(self._machine.states)
        self._goal, self._target = goal, np.append(goal, np.zeros(nx - n))
        self._holding = machine.holding(goal)
        A, B, _ = machine.linearised(self._target)
        step = expm(machine.period * np.block([[A, B], [np.zeros((n, len(A) + n))]]))[: len(A)]
        # The state is [measured; force; commands on their way, the oldest first; integral].
        size = len(A) + n * (self._late + 1)
        both = np.eye(size, size, k=n)
        both[: len(A)] = np.pad(step, [(0, 0), (0, n * self._late)])
        both[-n:] = machine.period * np.eye(n, size)
        A_whole = np.hstack([both[:, :-n], np.eye(size, n, k=n - size)])
        states, inputs = self._scale[:nx], self._scale[nx:]
        weights = np.r_[states**-2.0, np.zeros(size - nx - n), (states[:n] * self._time) ** -2.0]
        self._K = control.dlqr(A_whole, both[:, -n:], np.diag(weights), np.diag(inputs**-2.0))[0]

    def __call__(self, goal: Floats, seen: Floats) -> Floats:
        machine, n = self._machine, self._machine.joints
        if self._goal is None or (goal != self._goal).any():
            self._design(goal)
        if not self._sent:
            self._force = machine.holding(seen[:n])
            self._sent = [self._force] * (self._late + 1)
        error = seen - self._target
        if machine.wraps:
            error[:n] = wrapped(error[:n])
        pending = [own - self._holding for own in (self._force, *self._sent[1:])]
        wanted = self._holding - self._K @ np.concatenate([error, *pending, self._integral])
        command: Floats = wanted.clip(*machine.limits)
        self._integral += machine.period * error[:n] * (command == wanted)
        self._sent = [*self._sent[1:], command]
        self._force = self._sent[0] + np.exp(-machine.period / machine.lag) * (
            self._force - self._sent[0]
        )
        return command

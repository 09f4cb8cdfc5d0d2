"""The controller with memory, ready to run."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..errors import DataError
from .arguments import each, exactly, numbers
from .coordinates import Coordinates
from .tracking import Tracking


class Controller:
    """u = u0 - sum of Kx[i] (x[t-i] - x0) - sum of Ku[j] (u[t-1-j] - u0), clipped to the limits.

    With `track`, it regulates about the state and command that hold a reference instead, and makes
    up for loads and for errors of the model. Call `step` once every `period` seconds, and send what
    it returns. `verdict` and `reason` are those of its check: look at them first.
    """

    def __init__(
        self,
        Kx: ArrayLike,
        Ku: ArrayLike = (),
        *,
        state_offset: ArrayLike = 0.0,
        input_offset: ArrayLike = 0.0,
        input_min: ArrayLike = -np.inf,
        input_max: ArrayLike = np.inf,
        period: float | None = None,
        verdict: str = "unchecked",
        reason: str = "",
    ) -> None:
        self.Kx, self.Ku = numbers("Kx", Kx), numbers("Ku", Ku)
        if self.Kx.ndim != 3 or not self.Kx.size:
            raise DataError(f"Kx has shape {self.Kx.shape}; give a list of nu x nx matrices")
        _, nu, nx = self.Kx.shape
        self.Ku = self.Ku if self.Ku.size else np.zeros((0, nu, nu))
        if self.Ku.shape[1:] != (nu, nu):
            raise DataError(f"Ku has shape {self.Ku.shape}; give a list of {nu} x {nu} matrices")
        self.state_offset = each("state_offset", state_offset, nx)
        self.input_offset = each("input_offset", input_offset, nu)
        self.input_min = each("input_min", input_min, nu, -np.inf)
        self.input_max = each("input_max", input_max, nu, np.inf)
        if not (self.input_min < self.input_max).all():
            raise DataError("input_min is not below input_max for every input; correct them")
        self.period, self.verdict, self.reason = period, verdict, reason
        self._has_limits = bool(np.isfinite([self.input_min, self.input_max]).any())
        self._equip(Coordinates(np.zeros(nx)), None)

    def _equip(self, coordinates: Coordinates, tracking: Tracking | None) -> None:
        self.coordinates, self.tracking = coordinates, tracking
        self.states_kept, self.inputs_kept = len(self.Kx), max(len(self.Ku), 1)
        self.base_feed_forward: Floats = np.zeros(len(self.input_offset))
        if tracking:
            self.states_kept = max(len(tracking.Kx), len(tracking.Ex))
            self.inputs_kept = max(self.inputs_kept, len(tracking.Eu))
            self.base_feed_forward = tracking.feed_forward(self.state_offset, self.state_offset)
        self.reset()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Controller":
        """From the JSON of `replay`, of ~/summary or of ~/controller."""
        try:
            law = data.get("controller") or {"Kx": [data["K"]] if data["K"] else None, "Ku": []}
            check = law.get("check") or {}
            if data.get("gain_problem") and not check:  # From before gains were checked.
                check = {"verdict": "unsafe", "reason": data["gain_problem"]}
            if law["Kx"] is None:
                raise DataError("there is no controller yet; wait for one that passes its check")
            limits = {
                key: [none if limit is None else limit for limit in data.get(key) or [none]]
                for key, none in (("input_min", -np.inf), ("input_max", np.inf))
            }
            controller = cls(
                law["Kx"],
                law["Ku"],
                state_offset=data["state_offset"],
                input_offset=data["input_offset"],
                input_min=limits["input_min"],
                input_max=limits["input_max"],
                period=float(data["period"]) if data.get("period") else None,
                verdict=str(check.get("verdict", "unchecked")),
                reason=str(check.get("reason", "")),
            )
            _, nu, nx = controller.Kx.shape
            tracking = Tracking.from_data(law["tracking"], nx, nu) if law.get("tracking") else None
            controller._equip(Coordinates.from_data(law, nx), tracking)
            return controller
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise DataError(
                f"this is not a result ({error!r}); give the JSON of replay or of ~/controller"
            ) from None

    @property
    def track(self) -> tuple[str, ...]:
        """The states that follow a reference, in its order. Empty if it only holds the offsets."""
        return self.tracking.signals if self.tracking else ()

    def reset(self, x: ArrayLike | None = None, u: ArrayLike | None = None) -> None:
        """Take over without a bump from a controller that holds the state `x` with the command `u`.

        `x` has nx values and `u` has nu, in the robot's units. Without them, the memory starts at
        the operating point, or with `track` at the first state that it is given.
        """
        if x is None and u is not None:
            raise DataError("reset was given a command but no state; give both")
        state = None if x is None else self._departure(x)
        command = None if u is None else exactly("the command", u, len(self.input_offset))
        self._states = np.zeros((self.states_kept, len(self.state_offset)))
        self._inputs = np.zeros((self.inputs_kept, len(self.input_offset)))
        self._estimate: Floats = np.zeros(len(self.input_offset))
        self._has_started = self._is_unreachable = False
        if state is not None:
            self._start(state, command)

    def _start(self, state: Floats, command: Floats | None) -> None:
        """Make the past a steady one. With no `command`, it had the one that holds it."""
        tracking, self._has_started = self.tracking, True
        self._states[:] = state = state - self.coordinates.whole_turns(state)
        if command is not None:
            clipped = np.clip(command, self.input_min, self.input_max)
            self._inputs[:] = clipped - self.input_offset - self._feed_forward(state, state)
            if tracking:
                self._estimate = self._missed(tracking)
        elif tracking:
            self._inputs[:] = tracking.holding + tracking.holding_slope @ state[tracking.rows]
            self._estimate = tracking.first_estimate

    def step(
        self, x: ArrayLike, dither: ArrayLike = 0.0, *, reference: ArrayLike | None = None
    ) -> Floats:
        """The nu commands for the newest nx states, as the robot reports them and in its units.

        `reference` has a value for each of `track`; without it, they are the offsets. Give any
        `dither` here, since the controller must remember the commands that were sent. A call that
        is refused leaves the memory alone.
        """
        state, goal = self._departure(x), self._goal(reference)
        wanted = self.input_offset + each("dither", dither, len(self.input_offset))
        tracking, whole_turns = self.tracking, self.coordinates.whole_turns
        if tracking and not self._has_started:
            self._start(state, None)
        # Angles go on from the last state, and then all lie the short way round from the goal.
        state -= whole_turns(state - self._states[0])
        self._states = np.vstack([state, self._states[:-1]]) - whole_turns(state - goal)
        feed_forward: Floats = np.zeros_like(wanted)
        if tracking:
            self._estimate = self._estimate + tracking.rate * (
                self._missed(tracking) - self._estimate
            )
            feed_forward = self._feed_forward(self._states[0], goal)
            wanted += feed_forward + tracking.Kr @ goal[tracking.rows] + self._estimate
            self._warn_if_unreachable(tracking, goal)
        feedback = _applied(tracking.Kx if tracking else self.Kx, self._states)
        feedback += _applied(self.Ku, self._inputs)
        command: Floats = np.clip(wanted - feedback, self.input_min, self.input_max)
        # Remembering the clipped command is what keeps the controller from winding up.
        self._inputs = np.vstack([command - self.input_offset - feed_forward, self._inputs[:-1]])
        return command

    def _departure(self, x: ArrayLike) -> Floats:
        state = exactly("the state", x, len(self.state_offset))
        return self.coordinates.with_signs(state) - self.state_offset

    def _goal(self, reference: ArrayLike | None) -> Floats:
        """The reference less the offsets, in the places of its states."""
        goal = np.zeros(len(self.state_offset))
        if reference is None:
            return goal
        if self.tracking is None:
            raise DataError("this controller follows no reference; set track, and replay again")
        rows = self.tracking.rows
        goal[rows] = exactly("the reference", reference, len(rows)) - self.state_offset[rows]
        return goal - self.coordinates.whole_turns(goal)

    def _missed(self, tracking: Tracking) -> Floats:
        return _applied(tracking.Ex, self._states) - _applied(tracking.Eu, self._inputs)

    def _feed_forward(self, state: Floats, goal: Floats) -> Floats:
        """Beyond what the operating point takes."""
        if self.tracking is None:
            return np.zeros(len(self.input_offset))
        raw = state + self.state_offset, goal + self.state_offset
        return self.tracking.feed_forward(*raw) - self.base_feed_forward

    def is_within_limits(self, goal: Floats) -> bool:
        """Whether the model holds a goal, given as a departure from the offsets, within them."""
        tracking = self.tracking
        if tracking is None or not self._has_limits:
            return True
        holding = tracking.holding + tracking.holding_slope @ goal[tracking.rows]
        holding += self.input_offset + self._feed_forward(goal, goal)
        return bool(((self.input_min <= holding) & (holding <= self.input_max)).all())

    def _warn_if_unreachable(self, tracking: Tracking, goal: Floats) -> None:
        was_unreachable, self._is_unreachable = (
            self._is_unreachable,
            not self.is_within_limits(goal),
        )
        if self._is_unreachable and not was_unreachable:
            reference = (goal + self.state_offset)[tracking.rows].tolist()
            warnings.warn(f"the set-point {reference} takes a command past a limit", stacklevel=3)

    def __repr__(self) -> str:
        lags, nu, nx = self.Kx.shape
        return f"<Controller: {nx} states, {nu} inputs, history {lags - 1}, {self.verdict}>"


def _applied(gains: Floats, memory: Floats) -> Floats:
    return np.asarray(np.einsum("kij,kj->i", gains, memory[: len(gains)]))

"""The controller with memory, ready to run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..errors import DataError


class Controller:
    """u = u0 - sum of Kx[i] (x[t-i] - x0) - sum of Ku[j] (u[t-1-j] - u0), clipped to the limits.

    Call `step` once every `period` seconds, and send what it returns. `verdict` and `reason` are
    those of its check: look at them first.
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
        self.Kx, self.Ku = _numbers("Kx", Kx), _numbers("Ku", Ku)
        if self.Kx.ndim != 3 or not self.Kx.size:
            raise DataError(f"Kx has shape {self.Kx.shape}; give a list of nu x nx matrices")
        _, nu, nx = self.Kx.shape
        self.Ku = self.Ku if self.Ku.size else np.zeros((0, nu, nu))
        if self.Ku.shape[1:] != (nu, nu):
            raise DataError(f"Ku has shape {self.Ku.shape}; give a list of {nu} x {nu} matrices")
        self.state_offset = _each("state_offset", state_offset, nx)
        self.input_offset = _each("input_offset", input_offset, nu)
        self.input_min = _each("input_min", input_min, nu, -np.inf)
        self.input_max = _each("input_max", input_max, nu, np.inf)
        if not (self.input_min < self.input_max).all():
            raise DataError("input_min is not below input_max for every input; correct them")
        self.period, self.verdict, self.reason = period, verdict, reason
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
            return cls(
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
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise DataError(
                f"this is not a result ({error!r}); give the JSON of replay or of ~/controller"
            ) from None

    def reset(self) -> None:
        """Put the memory at the operating point."""
        self._states = np.zeros((len(self.Kx), len(self.state_offset)))
        self._inputs = np.zeros((len(self.Ku), len(self.input_offset)))

    def step(self, x: ArrayLike, dither: ArrayLike = 0.0) -> Floats:
        """The command for the newest state. A state that is refused leaves the memory alone.

        Give any `dither` here, since the controller must remember the commands that were sent.
        """
        state = _numbers("the state", x).ravel()
        if state.shape != self.state_offset.shape:
            raise DataError(f"the state has {state.size} values; give {len(self.state_offset)}")
        wanted = self.input_offset + _each("dither", dither, len(self.input_offset))
        self._states = np.vstack([state - self.state_offset, self._states[:-1]])
        feedback = np.einsum("kij,kj->i", self.Kx, self._states)
        feedback += np.einsum("kij,kj->i", self.Ku, self._inputs)
        command: Floats = np.clip(wanted - feedback, self.input_min, self.input_max)
        # Remembering the clipped command is what keeps the controller from winding up.
        self._inputs = np.vstack([command - self.input_offset, self._inputs])[: len(self.Ku)]
        return command

    def __repr__(self) -> str:
        lags, nu, nx = self.Kx.shape
        return f"<Controller: {nx} states, {nu} inputs, history {lags - 1}, {self.verdict}>"


def _numbers(name: str, value: ArrayLike, allowed: float = 0.0) -> Floats:
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{name} must be a rectangular array of real numbers") from None
    if not (np.isfinite(numbers) | (numbers == allowed)).all():
        raise DataError(f"{name} holds NaN or infinity; give finite numbers")
    return numbers


def _each(name: str, value: ArrayLike, count: int, allowed: float = 0.0) -> Floats:
    numbers = _numbers(name, value, allowed)
    if numbers.shape not in ((), (1,), (count,)):
        raise DataError(f"{name} has shape {numbers.shape}; give one number or {count}")
    return np.zeros(count) + numbers

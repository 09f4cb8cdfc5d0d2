"""What a signal is, as far as its name tells."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from ...logs.tables.names import simplified, without_unit

_WISHES = {
    "des",
    "desired",
    "ref",
    "reference",
    "setpoint",
    "sp",
    "set",
    "target",
    "goal",
    "demand",
    "dem",
}
_ORDERS = {
    "cmd",
    "command",
    "commands",
    "commanded",
    "con",
    "ctrl",
    "request",
    "req",
    "applied",
    "out",
    "output",
}
_ECHOES = {
    "meas",
    "measured",
    "actual",
    "act",
    "est",
    "estimated",
    "fb",
    "feedback",
    "sensor",
    "sensed",
}
_EFFORTS = {
    "thrust",
    "torque",
    "tau",
    "effort",
    "force",
    "throttle",
    "steer",
    "steering",
    "voltage",
    "volts",
    "volt",
    "duty",
    "pwm",
}
_RATES = {
    "vel",
    "velocity",
    "velocities",
    "speed",
    "omega",
    "rate",
    "rpm",
    "gyro",
    "twist",
    "linear",
    "angular",
    "dq",
    "qd",
    "qvel",
    "dot",
}
_POSES = {
    "pos",
    "position",
    "positions",
    "angle",
    "theta",
    "phi",
    "psi",
    "roll",
    "pitch",
    "yaw",
    "heading",
    "height",
    "altitude",
    "qpos",
}
_NEITHER = {
    "acc",
    "accel",
    "acceleration",
    "covariance",
    "cov",
    "error",
    "err",
    "battery",
    "bat",
    "batt",
    "bus",
    "supply",
    "temp",
    "temperature",
    "max",
    "min",
    "limit",
    "kp",
    "kd",
    "ki",
    "time",
    "stamp",
    "mag",
}
_PLAIN_INPUT = re.compile(r"(u|input|action)s?_?\[?\d*\]?")
_PLAIN_STATE = re.compile(r"(x|state|obs|observation)s?_?\[?\d+\]?")
_MOTOR = re.compile(r"(.*_)?(motor|pwm|rotor)_?m?\d+")
_SHORT_RATE = re.compile(r"[vw]_?[xyzlr]?")
_SHORT_POSE = re.compile(r"p?_?[xyz]|q_?\[?\d*\]?")
_EPISODE = re.compile(
    r"(.*[/_.])?(episode|trajectory|traj|trial|run|experiment)(_?(id|index|name|number))?(\.data)?|.*sysid_test_state.*"
)


@dataclass(frozen=True)
class Robot:
    states: list[str]
    inputs: list[str]
    basis: str
    is_guess: bool = False
    when: tuple[str, ...] = ()


class _Name:
    def __init__(self, signal: str) -> None:
        self.signal, self.plain = signal, without_unit(signal[-200:])
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", signal[-200:])
        words = set(re.findall(r"[a-z]+", spaced.lower()))
        self.is_other = bool(words & _NEITHER) and not (words & _ORDERS and "acc" in self.plain)
        self.is_order, self.is_wish = bool(words & _ORDERS), bool(words & _WISHES)
        self.is_echo = bool(words & _ECHOES)
        short = re.sub(rf"(^|_)({'|'.join(_ORDERS | _WISHES | _ECHOES)})(_|$)", "", self.plain)
        short = re.split(r"[./]", short.removesuffix(".data"))[-1]
        self.is_rate = bool(words & _RATES or _SHORT_RATE.fullmatch(short))
        self.is_effort = bool(words & _EFFORTS)
        self.is_pose = not self.is_rate and bool(words & _POSES or _SHORT_POSE.fullmatch(short))
        self.is_commanded = "cmd" in words or "command" in self.plain


def by_names(signals: Sequence[str]) -> Robot | None:
    """It prefers measurements to setpoints, and commands to their measured echoes."""
    names = [name for name in map(_Name, signals) if not name.is_other]

    def first_of(*tests: Callable[[_Name], object]) -> list[_Name]:
        return next(filter(None, ([n for n in names if test(n)] for test in tests)), [])

    inputs = first_of(
        lambda n: _PLAIN_INPUT.fullmatch(n.plain),
        lambda n: _MOTOR.fullmatch(n.plain) and not n.is_echo and not n.is_rate,
        lambda n: n.is_effort and n.is_order,
        lambda n: n.is_commanded and not n.is_pose,
        lambda n: n.is_effort and n.is_wish,
        lambda n: n.is_effort and not n.is_echo,
        lambda n: n.is_commanded,
        lambda n: n.is_effort,
        lambda n: n.is_wish and n.is_rate,
        lambda n: n.is_wish or n.is_order,
    )
    if any("steer" in n.plain or "throttle" in n.plain for n in inputs):  # A car takes both.
        inputs = [n for n in names if n in inputs or (n.is_commanded and not n.is_pose)]
    names = [
        n for n in names if n not in inputs and not (n.is_wish or n.is_commanded or n.is_effort)
    ]
    states = first_of(lambda n: _PLAIN_STATE.fullmatch(n.plain), lambda n: n.is_rate or n.is_pose)
    rates = [n for n in states if n.is_rate]
    # Where a vehicle is on the floor does not follow linearly from its commands.
    is_on_floor = sum(n.is_pose and n.plain[-1] in "xy" for n in states) >= 2 and len(inputs) <= 3
    if rates and is_on_floor and any(n.is_rate or "steer" in n.plain for n in inputs):
        states = rates
    if not states or not inputs:
        return None
    basis = "Guessed from the names: check it."
    return Robot([n.signal for n in states], [n.signal for n in inputs], basis, is_guess=True)


def episode_signal(signals: Iterable[str]) -> str:
    return next((name for name in signals if _EPISODE.fullmatch(simplified(name[-200:]))), "")

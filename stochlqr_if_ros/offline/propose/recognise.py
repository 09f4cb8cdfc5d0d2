"""The states and inputs of common robots, from the types of their topics or their column names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...logs.survey import TABLE, Series

_AXES = [f"{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"]
_COMMAND = re.compile(r"cmd|command|target|desired|setpoint|goal", re.IGNORECASE)
_EPISODE = re.compile(r"(.*[/_.])?(episode|trajectory|traj|trial|run)(_?(id|index))?(\.data)?")
_INPUT_COLUMNS = (
    r"(u|input|action)_?\[?\d*\]?",
    r"(.*_)?(motor|pwm|rotor)_?m?\d+",
    r"(.*_)?(cmd|command)(_.*)?",
    r"(thrust|torque|tau|effort|force|throttle|steer(ing)?)(_.*|\d*)",
)
_STATE_COLUMNS = (
    r"(x|state|obs)_?\[?\d+\]?",
    r"[pvw]?_?[xyz]|v|roll|pitch|yaw|theta|omega|speed|(imu_)?gyro_?[xyz]|d?q_?\d+"
    r"|(pos|position|vel|velocity)(_.*|\d*)",
)


@dataclass(frozen=True)
class Robot:
    states: list[str]
    inputs: list[str]
    basis: str


def recognise(series: Sequence[Series], varying: Sequence[str]) -> Robot | None:
    """`varying` lists the signals that vary in any of the logs; no others are used."""
    if series and series[0].type == TABLE:
        return _table(varying)
    live = sorted((s for s in series if s.count), key=lambda s: (-s.count, s.name))
    return _mobile_base(live, varying) or _arm(live, varying)


def episode_signal(varying: Sequence[str]) -> str:
    return next((name for name in varying if _EPISODE.fullmatch(name.lower())), "")


def _of_type(series: Sequence[Series], *types: str) -> list[Series]:
    return [s for s in series if s.type.rpartition("/")[2] in types]


def _mobile_base(series: Sequence[Series], varying: Sequence[str]) -> Robot | None:
    commands = _of_type(series, "Twist", "TwistStamped")
    commands.sort(key=lambda s: (not s.name.endswith("cmd_vel"), not _COMMAND.search(s.name)))
    for odometry in _of_type(series, "Odometry"):
        for command in commands:
            prefix = command.name + ".twist" * command.type.endswith("Stamped")
            pairs = [(f"{odometry.name}.twist.twist.{a}", f"{prefix}.{a}") for a in _AXES]
            pairs = [pair for pair in pairs if set(pair) <= set(varying)]
            if pairs:
                basis = f"The axes on which {command.name} and {odometry.name} both vary."
                return Robot([state for state, _ in pairs], [u for _, u in pairs], basis)
    return None


def _arm(series: Sequence[Series], varying: Sequence[str]) -> Robot | None:
    def signals(topic: Series, *fields: str) -> list[str]:
        return [n for f in fields for n in varying if n.startswith(f"{topic.name}.{f}[")]

    joints = [s for s in _of_type(series, "JointState") if signals(s, "position", "velocity")]
    if not joints:
        return None
    measured = min(
        joints, key=lambda s: (bool(_COMMAND.search(s.name)), "joint_states" not in s.name)
    )
    commands = _of_type(series, "Float64MultiArray", "Float32MultiArray", "JointState")
    for command in sorted(commands, key=lambda s: not _COMMAND.search(s.name)):
        choices = (signals(command, name) for name in ("data", "effort", "velocity", "position"))
        if command is not measured and (inputs := next(filter(None, choices), None)):
            basis = f"The joints of {measured.name} and the commands of {command.name} that vary."
            return Robot(signals(measured, "position", "velocity"), inputs, basis)
    return None


def _table(columns: Sequence[str]) -> Robot | None:
    def first_match(patterns: Sequence[str]) -> list[str]:
        matches = ([c for c in columns if re.fullmatch(p, c.strip().lower())] for p in patterns)
        return next(filter(None, matches), [])

    inputs = first_match(_INPUT_COLUMNS)
    states = [name for name in first_match(_STATE_COLUMNS) if name not in inputs]
    basis = "Guessed from the names of the columns: check it."
    return Robot(states, inputs, basis) if states and inputs else None

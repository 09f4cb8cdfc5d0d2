"""The states and inputs of the usual robots, from the types and names of their topics."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from ...logs.survey import Series
from .names import Robot

_AXES = [f"{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"]
_COMMAND = re.compile(r"cmd|command|target|desired|setpoint|goal", re.IGNORECASE)

# PX4's, over DDS or in a ULog, the newest first.
_BODY_RATES = (
    r"vehicle_angular_velocity(_0)?\.xyz\[[012]\]",
    r"vehicle_attitude(_0)?\.(roll|pitch|yaw)speed",
    r"vehicle_odometry(_0)?\.angular_velocity\[[012]\]",
    r"sensor_combined(_0)?\.gyro_rad\[[012]\]",
)
_TORQUES = (
    r"vehicle_torque_setpoint(_0)?\.xyz\[[012]\]",
    r"actuator_controls_0(_0)?\.control\[[012]\]",
    r"actuator_motors(_0)?\.control\[\d+\]",
    r"actuator_outputs(_0)?\.output\[\d+\]",
)
_LANDED = r"vehicle_land_detected(_0)?\.landed"
# Signals that tell of the ground, each with its value there and that state's name.
_GROUNDED = (
    (r"(.*[/.])?landed", 1, "landed"),
    (r"(.*/)?extended_state\.landed_state", 1, "landed"),  # MAVROS's.
    (r"(.*/)?actuator_armed(_0)?\.armed", 0, "disarmed"),
    (r"(.*/)?vehicle_control_mode(_0)?\.flag_armed", 0, "disarmed"),
)


def recognise(series: Sequence[Series], varying: Sequence[str]) -> Robot | None:
    """No states or inputs but those in `varying` are used."""
    live = sorted((s for s in series if s.count), key=lambda s: (-s.count, s.name))
    return (
        _multirotor(series, varying)
        or _mobile_base(live, varying)
        or _car(live, varying)
        or _arm(live, varying)
    )


def grounded(series: Sequence[Series]) -> str:
    """What says that the robot never left the ground, if anything does."""
    for pattern, on_ground, state in _GROUNDED:
        found = [
            (name, values[np.isfinite(values)], len(values) < own.count)
            for own in series
            for name, values in own.signals.items()
            if re.fullmatch(pattern, name) and np.isfinite(values).any()
        ]
        # A survey reads only the start of a long log, which may take off later.
        if found and all((values == on_ground).all() and not cut for _, values, cut in found):
            return f"{found[0][0]} says that the robot was {state} throughout"
    return ""


def _multirotor(series: Sequence[Series], varying: Sequence[str]) -> Robot | None:
    def first_of(patterns: Sequence[str], names: Sequence[str] = varying) -> list[str]:
        matches = ([n for n in names if re.fullmatch(f"(.*/)?{p}", n)] for p in patterns)
        return next(filter(None, matches), [])

    states, inputs = first_of(_BODY_RATES), first_of(_TORQUES)
    # Even if it is constant in each log, since one may be a flight and the next a test of motors.
    landed = first_of([_LANDED], [name for own in series for name in own.signals])
    basis = "PX4's body rates, and the commands that drive them."
    return (
        Robot(states, inputs, basis, when=tuple(f"{n} == 0" for n in landed[:1]))
        if states and inputs
        else None
    )


def _car(series: Sequence[Series], varying: Sequence[str]) -> Robot | None:
    commands = _of_type(series, "AckermannDrive", "AckermannDriveStamped")
    for odometry, command in product(_of_type(series, "Odometry"), commands):
        prefix = f"{command.name}.drive" if command.type.endswith("Stamped") else command.name
        states = [f"{odometry.name}.twist.twist.{axis}" for axis in ("linear.x", "angular.z")]
        inputs = [f"{prefix}.{name}" for name in ("speed", "steering_angle")]
        if pairs := [
            pair for pair in zip(states, inputs, strict=True) if set(pair) <= set(varying)
        ]:
            basis = (
                f"The speed and steering of {command.name}, and what {odometry.name} makes of them."
            )
            return Robot([state for state, _ in pairs], [u for _, u in pairs], basis)
    return None


def _of_type(series: Sequence[Series], *types: str) -> list[Series]:
    return [s for s in series if s.type.rpartition("/")[2] in types]


def _mobile_base(series: Sequence[Series], varying: Sequence[str]) -> Robot | None:
    commands = _of_type(series, "Twist", "TwistStamped")
    commands.sort(key=lambda s: (not s.name.endswith("cmd_vel"), not _COMMAND.search(s.name)))
    for odometry in sorted(
        _of_type(series, "Odometry"), key=lambda s: bool(_COMMAND.search(s.name))
    ):
        for command in commands:
            prefix = f"{command.name}.twist" if command.type.endswith("Stamped") else command.name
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
    joints = [s for s in joints if not _COMMAND.search(s.name) or "joint_states" in s.name]
    if not joints:
        return None
    measured = min(
        joints, key=lambda s: (bool(_COMMAND.search(s.name)), "joint_states" not in s.name)
    )
    commands = _of_type(series, "Float64MultiArray", "Float32MultiArray", "JointState")
    singles = [
        f"{s.name}.data" for s in _of_type(series, "Float64", "Float32") if _COMMAND.search(s.name)
    ]
    for command in sorted(commands, key=lambda s: not _COMMAND.search(s.name)):
        choices = (signals(command, name) for name in ("data", "effort", "velocity", "position"))
        if command.name != measured.name and (inputs := next(filter(None, choices), None)):
            basis = f"The joints of {measured.name} and the commands of {command.name} that vary."
            return Robot(signals(measured, "position", "velocity"), inputs, basis)
    inputs = sorted({name for name in singles if name in varying})
    basis = f"The joints of {measured.name}, and the topics that command each."
    return Robot(signals(measured, "position", "velocity"), inputs, basis) if inputs else None

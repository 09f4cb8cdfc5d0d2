"""quadrotor_sim: publishes simulated flights once something listens, or is flown by another
node."""

import math
import time
from collections.abc import Iterator

import numpy as np
from builtin_interfaces.msg import Time
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from sensor_msgs.msg import JointState

from ..core.arrays import Floats
from ..errors import DataError, SettingsError
from ..simulation.flights import (
    AXES,
    COMMAND_TOPIC,
    FLIGHT,
    HOVER_INPUT,
    STATE_TOPIC,
    Joints,
    flights,
    messages,
)
from ..simulation.rigs import Flaws, Rig
from ..simulation.robots import ROBOTS

_PARAMETERS = {
    "flights": (40, 1, 10_000, "How many flights to fly before exiting."),
    "faulty": (4, 0, 10_000, "How many of them carry a fault."),
    "seed": (0, 0, 2**32, "The seed of the simulation."),
    "steps": (0, 0, 10**9, "If not 0: take this many steps under another node's commands instead."),
    "speed": (1.0, 0.1, 100, "Simulated seconds per second."),
}
_SETTLE_SECONDS = 0.5  # For the subscriber to match too, and for the last messages to arrive.


def joint_state(joints: Joints) -> JointState:
    message = JointState(
        name=joints.name, position=joints.position, velocity=joints.velocity, effort=joints.effort
    )
    message.header.stamp = Time(sec=joints.stamp // 10**9, nanosec=joints.stamp % 10**9)
    return message


class QuadrotorSim(Node):
    def __init__(self) -> None:
        super().__init__("quadrotor_sim")
        count, faulty, seed, steps, self._speed = (self._number(name) for name in _PARAMETERS)
        self._runs = [] if steps else flights(int(count), int(min(faulty, count)), int(seed))
        topics = (STATE_TOPIC,) if steps else (STATE_TOPIC, COMMAND_TOPIC)
        self._outputs = {topic: self.create_publisher(JointState, topic, 2000) for topic in topics}
        self._command: JointState | None = None
        self._flying = self._be_flown(int(steps), int(seed)) if steps else self._fly()
        if steps:
            self.create_subscription(JointState, COMMAND_TOPIC, self._on_command, 10)
        self.create_timer(0.01, lambda: next(self._flying, None))
        self.done = False

    def _number(self, name: str) -> float:
        default, low, high, description = _PARAMETERS[name]
        about = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
        value: object = self.declare_parameter(name, default, about).value
        if not isinstance(value, int | float) or not low <= value <= high:
            raise SettingsError(f"{name} is {value!r}; give a number from {low} to {high}")
        return value

    def _fly(self) -> Iterator[None]:
        while not all(output.get_subscription_count() for output in self._outputs.values()):
            yield
        began, start = time.monotonic() + _SETTLE_SECONDS, time.time_ns()
        for joints in messages(self._runs, FLIGHT.period, start):
            while time.monotonic() < (due := began + (joints.stamp - start) / 1e9 / self._speed):
                yield
            self._outputs[joints.topic].publish(joint_state(joints))
        while time.monotonic() < due + _SETTLE_SECONDS:
            yield
        self.done = True

    def _on_command(self, message: JointState) -> None:
        self._command = message
        next(self._flying, None)

    def _be_flown(self, steps: int, seed: int) -> Iterator[None]:
        """Behind a lagging actuator and noisy sensors. Each state waits for a command with its
        stamp, so a busy computer slows the flight and does not change it."""
        rig, rng = (
            Rig(ROBOTS["quadrotor"](), Flaws(noisy=True, lagging=True)),
            np.random.default_rng(seed),
        )
        state: Floats = np.zeros(rig.size)
        stamp, period, due = time.time_ns(), rig.robot.period, time.monotonic()
        for _ in range(steps):
            message = joint_state(
                Joints(STATE_TOPIC, stamp, AXES, state[:3].tolist(), state[3:6].tolist())
            )
            sent = -math.inf
            while not (answer := self._command) or answer.header.stamp != message.header.stamp:
                if time.monotonic() > max(due, sent + _SETTLE_SECONDS):
                    self._outputs[STATE_TOPIC].publish(message)
                    sent = time.monotonic()
                yield
            if len(answer.effort) != len(HOVER_INPUT):
                raise DataError(f"a command has {len(answer.effort)} efforts; send thrust and turn")
            after = rig.advance(
                state, np.array(answer.effort) - HOVER_INPUT, rng.normal(size=rig.noises)
            )
            if after is None:
                raise DataError("the quadrotor has crashed; fly it with another controller")
            state, stamp = after, stamp + round(period * 1e9)
            due = max(due, time.monotonic() - _SETTLE_SECONDS) + period / self._speed
        self.done = True

    def finish(self) -> None:
        faults = [f"{k} ({run.fault})" for k, run in enumerate(self._runs) if run.fault]
        self.get_logger().info(f"flights with a fault: {', '.join(faults) or 'none'}")

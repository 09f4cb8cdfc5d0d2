"""quadrotor_sim: publishes simulated flights, once something listens."""

import time
from collections.abc import Iterator

from builtin_interfaces.msg import Time
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from sensor_msgs.msg import JointState

from ..errors import SettingsError
from ..simulation.flights import COMMAND_TOPIC, FLIGHT, STATE_TOPIC, Joints, flights, messages

_PARAMETERS = {
    "flights": (40, 1, 10_000, "How many flights to fly before exiting."),
    "faulty": (4, 0, 10_000, "How many of them carry a fault."),
    "seed": (0, 0, 2**32, "The seed of the simulation."),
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
        count, faulty, seed, self._speed = (self._number(name) for name in _PARAMETERS)
        self._runs = flights(int(count), int(min(faulty, count)), int(seed))
        topics = (STATE_TOPIC, COMMAND_TOPIC)
        self._outputs = {topic: self.create_publisher(JointState, topic, 2000) for topic in topics}
        self._flying = self._fly()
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

    def finish(self) -> None:
        faults = [f"{k} ({run.fault})" for k, run in enumerate(self._runs) if run.fault]
        self.get_logger().info(f"flights with a fault: {', '.join(faults) or 'none'}")

"""The other end of the node's topics and services, for benchmarks and tests."""

import json
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray, String

from ..core.arrays import Floats
from ..errors import Error
from .definitions import message_class
from .qos import LATCHED

IDLE_SUBSCRIBER = f"{__name__}:idle_subscriber"


def idle_subscriber() -> None:
    """The baseline for the node's CPU: rclpy's defaults, and nothing done with the message."""
    rclpy.init()
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    node = rclpy.create_node("idle")
    node.create_subscription(message_class("nav_msgs/msg/Odometry"), "/odom", lambda _: None, 10)
    rclpy.spin(node)


class Probe:
    """A context manager that keeps the latest of all that the node `target` publishes."""

    def __init__(self, target: str = "/influence_node") -> None:
        self.node, self._target = rclpy.create_node(f"probe_{id(self)}"), target
        self.summaries: list[dict[str, Any]] = []
        self.summary_times: list[float] = []
        self.scores: dict[str, Floats] = {}
        self.values: dict[str, Floats] = {}
        self.judged: list[dict[str, Any]] = []
        self.gain: Floats | None = None
        self.controllers: list[dict[str, Any]] = []
        self.statuses: dict[str, Any] = {}
        self.publishers: dict[str, Any] = {}
        qos = QoSProfile(depth=100, durability=LATCHED.durability)
        self.node.create_subscription(String, f"{target}/summary", self._on_summary, qos)
        self.node.create_subscription(Float64MultiArray, f"{target}/scores", self._on_scores, qos)
        self.node.create_subscription(Float64MultiArray, f"{target}/values", self._on_values, qos)
        self.node.create_subscription(String, f"{target}/trajectory", self._on_trajectory, qos)
        self.node.create_subscription(Float64MultiArray, f"{target}/gain", self._on_gain, qos)
        self.node.create_subscription(String, f"{target}/controller", self._on_controller, qos)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._executor, self._open = SingleThreadedExecutor(), True
        self._executor.add_node(self.node)
        self._thread = threading.Thread(target=self._spin, daemon=True)

    def __enter__(self) -> "Probe":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._open = False
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()

    def _spin(self) -> None:
        while self._open:
            self._executor.spin_once(timeout_sec=0.1)

    def _on_summary(self, message: String) -> None:
        self.summary_times.append(time.time())
        self.summaries.append(json.loads(message.data))

    def _on_controller(self, message: String) -> None:
        self.controllers.append(json.loads(message.data))

    def _on_scores(self, message: Any) -> None:
        self.scores = _columns(message)

    def _on_values(self, message: Any) -> None:
        self.values = _columns(message)

    def _on_trajectory(self, message: String) -> None:
        self.judged.append(json.loads(message.data))

    def _on_gain(self, message: Any) -> None:
        self.gain = _matrix(message)

    def _on_diagnostics(self, message: Any) -> None:
        own = (status for status in message.status if status.hardware_id == self._target)
        self.statuses = self.statuses | {status.name.partition(": ")[2]: status for status in own}

    def advertise(self, topics: Iterable[tuple[str, str]], **qos: Any) -> None:
        for name, type_name in topics:
            profile = QoSProfile(depth=4000, **qos)
            self.publishers[name] = self.node.create_publisher(
                message_class(type_name), name, profile
            )

    def wait_for_subscribers(self, topics: Iterable[str], count: int = 1) -> None:
        publishers = [self.publishers[name] for name in topics]
        self.wait_for(lambda: all(p.get_subscription_count() >= count for p in publishers))
        time.sleep(0.3)  # The subscriber matches a moment after the publisher does.

    def publish(self, topic: str, message: Any) -> None:
        self.publishers[topic].publish(message)

    def call(self, service: str, kind: Any, **fields: Any) -> Any:
        client: Any = self.node.create_client(kind, f"{self._target}/{service}")
        self.wait_for(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.wait_for(future.done)
        return future.result()

    def wait_for(
        self, condition: Callable[[], object], seconds: float = 40, must: bool = True
    ) -> None:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.01)
        if must and not condition():
            said = {name: status.message for name, status in self.statuses.items()}
            raise Error(f"the node did not respond in {seconds:g} s; its diagnostics: {said}")


def _columns(message: Any) -> dict[str, Floats]:
    return dict(zip(message.layout.dim[1].label.split(","), _matrix(message).T, strict=True))


def _matrix(message: Any) -> Floats:
    return np.array(message.data).reshape([dimension.size for dimension in message.layout.dim])

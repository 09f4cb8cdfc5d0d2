"""Listens to a running node, for `stochlqr_if status`. It calls no service and changes nothing."""

import json
import time
from collections.abc import Callable, Iterator
from typing import Any, TextIO

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_msgs.msg import String

from ..errors import Error, listed
from .qos import LATCHED, MOST_ANNOUNCED

_USUAL_NAME = "/influence_node"
_PATIENCE = 4.0  # Seconds for discovery and then a report, which comes once a second.
_ROLL_CALL = 1.5  # Seconds after the first report, in which every other node has sent one too.
_SILENCE = 5.0  # Seconds without a report, after which a followed node is said to be gone.


def show_status(name: str | None, follow: bool, out: TextIO) -> None:
    """With no `name`, of the only node that runs, or else of the one with the usual name."""
    context = rclpy.Context()
    try:
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise Error(f"ROS did not start: {error}; check ROS_DOMAIN_ID") from None
    watcher = _Watcher(context)
    try:
        name = watcher.find(name and "/" + name.strip("/"))
        watcher.listen_to(name)
        for text in _texts(watcher, name, follow):
            print(text, file=out, flush=True)
    finally:
        watcher.close()
        context.try_shutdown()


class _Watcher:
    def __init__(self, context: Any) -> None:
        self._node = rclpy.create_node(
            f"_stochlqr_if_status_{time.monotonic_ns()}",  # The underscore hides it from lists.
            context=context,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self._node)
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)
        self.statuses: dict[str, dict[str, Any]] = {}  # By node, and then by name.
        self.heard_at: dict[str, float] = {}
        self.summary: dict[str, Any] = {}
        self.judged: list[dict[str, Any]] = []

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def wait(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.1)
        return bool(condition())

    def find(self, name: str | None) -> str:
        """A report shows that a node lives, where a killed one lingers in the graph."""
        if name:
            _check_name(name)
        elif self.wait(lambda: self.statuses, _PATIENCE):
            self.wait(lambda: _USUAL_NAME in self.statuses, _ROLL_CALL)
            name = _USUAL_NAME if _USUAL_NAME in self.statuses else None
            if not name and len(self.statuses) > 1:
                raise Error(f"several nodes run: {listed(sorted(self.statuses))}; name one")
            return name or next(iter(self.statuses))
        if name and self.wait(lambda: name in self.statuses, _PATIENCE):
            return name
        others = listed(sorted(self.statuses))
        remedy = f"these do: {others}" if others else "start it, or check ROS_DOMAIN_ID"
        raise Error(f"no node {name or _USUAL_NAME} answers; {remedy}")

    def listen_to(self, name: str) -> None:
        node, fresh = self._node, QoSProfile(depth=MOST_ANNOUNCED)
        node.create_subscription(String, f"{name}/trajectory", self._on_trajectory, fresh)
        node.create_subscription(String, f"{name}/summary", self._on_summary, LATCHED)

        def reported() -> str:
            return _values(self.statuses[name]["gain"]).get("update", "0")

        if reported() != "0":
            self.wait(lambda: self.summary, _PATIENCE)
            # The ages come with a report, so that must be of the same update.
            self.wait(lambda: reported() == str(self.summary.get("update")), _ROLL_CALL)

    def _on_report(self, message: Any) -> None:
        for owner in {status.hardware_id for status in message.status}:
            own = {
                status.name.removeprefix(f"{owner}: "): status
                for status in message.status
                if status.name.startswith(f"{owner}: ")
            }
            if {"gain", "drops"} <= own.keys():
                self.statuses[owner], self.heard_at[owner] = own, time.monotonic()

    def _on_summary(self, message: String) -> None:
        self.summary = json.loads(message.data)

    def _on_trajectory(self, message: String) -> None:
        self.judged.append(json.loads(message.data))


def _check_name(name: str) -> None:
    try:
        validate_full_topic_name(f"{name}/summary")
    except (InvalidTopicNameException, ValueError):
        raise Error(f"{name} is no node's name; give one like /uav1/influence_node") from None


def _values(status: Any) -> dict[str, str]:
    return {pair.key: pair.value for pair in status.values}


def _texts(watcher: _Watcher, name: str, follow: bool) -> Iterator[str]:
    """The screen; with `follow`, further lines until Ctrl-C, also across a respawn."""
    # These load SciPy, for which the news that there is no node need not wait.
    from ..live.health import Level, Status
    from ..live.screen import HEADINGS, screen, trajectory_line

    statuses = {
        key: Status(key, Level(min(ord(own.level), Level.ERROR)), own.message, _values(own))
        for key, own in watcher.statuses[name].items()
    }
    yield screen(name, statuses, watcher.summary)
    if follow:
        yield f"\n{HEADINGS}"
    was_silent, watcher.heard_at[name] = False, time.monotonic()
    while follow:
        watcher.wait(lambda: watcher.judged, 1.0)
        if (is_silent := time.monotonic() - watcher.heard_at[name] > _SILENCE) != was_silent:
            yield f"{name} has fallen silent" if is_silent else f"{name} is back"
            was_silent = is_silent
        while watcher.judged:
            yield trajectory_line(watcher.judged.pop(0))

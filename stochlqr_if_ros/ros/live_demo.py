"""A few seconds of the real node, fed over DDS by the simulator."""

import json
import time
from pathlib import Path
from typing import Any, TextIO

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import String

from ..errors import Error
from ..report.columns import figure
from .loopback import NODE, SIMULATOR, joined_domain, ros_arguments, running
from .qos import LATCHED

_FLIGHTS = 16
_PATIENCE = 60.0


def run_live_demo(config: Path, seed: int, screen: TextIO) -> None:
    print("\nNow live: influence_node and quadrotor_sim, on loopback.", file=screen, flush=True)
    flying = ros_arguments({"flights": _FLIGHTS, "faulty": 1, "seed": seed, "speed": 15.0})
    quiet = ["--log-level", "error"]
    updates: list[dict[str, Any]] = []

    def show(message: String) -> None:
        updates.append(update := json.loads(message.data))
        newest, gain = update["newest"], "stale" if update["gain"]["stale"] else update["verdict"]
        print(
            f"  update {update['update']:2}: trajectory {newest['id']:2} scores "
            f"{figure(newest['if_stoch']):>9}; gain {gain}; flagged {update['flagged']}",
            file=screen,
            flush=True,
        )

    with (
        joined_domain(),
        running(NODE, [*ros_arguments({"config": config}), *quiet]) as node,
        running(SIMULATOR, flying),
    ):
        watcher, executor = rclpy.create_node("demo_watcher"), SingleThreadedExecutor()
        watcher.create_subscription(String, "/influence_node/summary", show, LATCHED)
        executor.add_node(watcher)
        deadline = time.monotonic() + _PATIENCE
        while not updates or updates[-1]["trajectories"] < _FLIGHTS:
            if time.monotonic() > deadline or node.poll() is not None:
                raise Error("the node did not score every flight; check that loopback UDP works")
            executor.spin_once(timeout_sec=0.1)
        executor.shutdown()
        watcher.destroy_node()

"""Bulk messages for the timings: a stable linear plant, serialised by patching one template."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

from ..core.arrays import Floats, Ints
from ..logs.bags.writer import blank_message, new_bag
from ..messages.cdr import Walk
from ..messages.definitions import message_type
from ..messages.fields import Lookup
from ..messages.topic import Topic
from ..settings.signals import expand_slices, parse_path
from ..simulation.recording import START

_BLOCK = 10_000


@dataclass(frozen=True)
class Feed:
    """A topic, and the float64 fields of it that carry signals."""

    topic: Topic
    paths: tuple[str, ...]
    length: int = 0  # Of its sequences of numbers.

    @property
    def signals(self) -> list[str]:
        return [f"{self.topic.name}.{path}" for path in self.paths]

    @cached_property
    def _template(self) -> tuple[bytes, Any]:
        raw = blank_message(self.topic.type, self.length)
        return raw, Walk(message_type(self.topic).schema, raw).tree

    def serialised(self, stamps: Ints, values: Floats) -> list[bytes]:
        template, tree = self._template
        fields: dict[str, Any] = dict(zip(self.paths, values.T, strict=True))
        if "header" in tree:
            fields["header.stamp.sec"], fields["header.stamp.nanosec"] = np.divmod(stamps, 10**9)
        rows = np.tile(np.frombuffer(template, np.uint8), (len(stamps), 1))
        for path, column in fields.items():
            slot = Lookup(tree).follow(parse_path(path, path))
            data = column.astype(slot.dtype)[:, None].view(np.uint8)
            rows[:, slot.offset : slot.offset + data.shape[1]] = data
        return [row.tobytes() for row in rows]


@dataclass(frozen=True)
class Load:
    states: Feed
    inputs: Feed

    @property
    def settings(self) -> dict[str, Any]:
        return {"state.signals": self.states.signals, "input.signals": self.inputs.signals}

    def blocks(self, count: int, seed: int = 0) -> Iterator[tuple[Floats, Floats]]:
        """`count` states and inputs of one long run, a block at a time."""
        nx, nu = len(self.states.paths), len(self.inputs.paths)
        B, rng = np.random.default_rng(0).normal(size=(nx, nu)), np.random.default_rng([seed, 1])
        memory = np.zeros((1, nx))
        for done in range(0, count, _BLOCK):
            inputs = rng.normal(size=(min(_BLOCK, count - done), nu))
            drive = inputs @ B.T + rng.normal(0, 0.3, (len(inputs), nx))
            states, memory = lfilter([0, 1], [1, -0.9], drive, axis=0, zi=memory)
            yield states, inputs

    def write(self, path: Path, messages: int, storage: str, seed: int = 0) -> None:
        """States at 100 Hz, each followed by a command."""
        with new_bag(path, storage) as bag:
            for feed in (self.states, self.inputs):
                bag.declare(feed.topic.name, feed.topic.type)
            for k, (states, inputs) in enumerate(self.blocks(messages // 2, seed)):
                stamps = START + (k * _BLOCK + np.arange(len(states))) * 10**7
                raws = (
                    self.states.serialised(stamps, states),
                    self.inputs.serialised(stamps, inputs),
                )
                for stamp, state, command in zip(stamps.tolist(), *raws, strict=True):
                    bag.write_raw(self.states.topic.name, stamp, state)
                    bag.write_raw(self.inputs.topic.name, stamp + 100_000, command)


_TWIST = Feed(Topic("/cmd_vel", "geometry_msgs/msg/Twist"), ("linear.x", "angular.z"))
_MOTION = tuple(
    f"{part}.{a}" for part in ("pose.pose.position", "twist.twist.linear") for a in "xyz"
)
_JOINTS = expand_slices(["position[0:25]", "velocity[0:25]"])
ODOMETRY = Load(Feed(Topic("/odom", "nav_msgs/msg/Odometry"), _MOTION), _TWIST)
WIDE = Load(Feed(Topic("/joint_states", "sensor_msgs/msg/JointState"), _JOINTS, 25), _TWIST)

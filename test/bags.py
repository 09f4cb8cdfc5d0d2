"""Bags and messages for tests, made with rosbags alone."""

import numpy as np
import pytest
from literal import random_runs

pytest.importorskip("rosbags")
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

TYPES = get_typestore(Stores.ROS2_HUMBLE)
T0, STEP, SECOND = 1_700_000_000 * 10**9, 10**8, 10**9
SIGNALS = {"state.signals": ["/x.position[0:3]"], "input.signals": ["/u.effort[0:2]"]}


def define(name, text):
    TYPES.register(get_types_from_msg(text, name))
    return TYPES.types[name]


def make(type_name, *fields):
    return TYPES.types[type_name.replace("/", "/msg/")](*fields)


def header(stamp):
    return make(
        "std_msgs/Header", make("builtin_interfaces/Time", *divmod(int(stamp), SECOND)), "f"
    )


def joints(stamp, position=(), effort=(), name=(), velocity=()):
    arrays = (np.array(values, dtype=float) for values in (position, velocity, effort))
    return make("sensor_msgs/JointState", header(stamp), list(name), *arrays)


def array(values):
    layout = make("std_msgs/MultiArrayLayout", [], 0)
    return make("std_msgs/Float64MultiArray", layout, np.array(values, dtype=float))


def twist(forward, turn):
    vectors = (make("geometry_msgs/Vector3", *v) for v in ((forward, 0, 0), (0, 0, turn)))
    return make("geometry_msgs/Twist", *vectors)


def serialised(message):
    return bytes(TYPES.serialize_cdr(message, message.__msgtype__))


def run_messages(runs=None, start=T0):
    """(arrival, topic, message), with a state and its command sharing a stamp, and pauses."""
    messages, time = [], start
    for states, inputs in runs or random_runs(0):
        for t, state in enumerate(states):
            messages.append((time, "/x", joints(time, state)))
            if t < len(inputs):
                messages.append((time, "/u", joints(time, effort=inputs[t])))
            time += STEP
        time += 3 * SECOND
    return messages


def write_bag(path, messages, storage="mcap", compression=None):
    with_plugin = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
    if compression:
        with_plugin.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    with with_plugin as writer:
        connections = {}
        for time, topic, message in messages:
            if topic not in connections:
                kind = message.__msgtype__
                connections[topic] = writer.add_connection(topic, kind, typestore=TYPES)
            raw = message if isinstance(message, bytes) else serialised(message)
            writer.write(connections[topic], int(time), raw)
    return path


def column(document, name):
    return np.array([entry[name] for entry in document["trajectories"]], dtype=float)


def warned(document, *words):
    return any(all(word in warning for word in words) for warning in document["warnings"])

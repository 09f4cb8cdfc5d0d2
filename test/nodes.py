"""The real node in a process of its own, and the other end of its topics."""

import json

import numpy as np
import pytest
from bags import SIGNALS, serialised

pytest.importorskip("rclpy")
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter

from stochlqr_if_ros.ros.loopback import NODE, ros_arguments, running
from stochlqr_if_ros.ros.probe import Probe

JOINTS, ARRAY = "sensor_msgs/msg/JointState", "std_msgs/msg/Float64MultiArray"
TOPICS = [("/x", JOINTS), ("/u", JOINTS)]


class Nodes:
    def __init__(self, resources, folder):
        self._resources, self.log = resources, folder / "node.log"
        self.store = str(folder / "store.sqlite")

    def start(self, values=None, *arguments):
        given = {} if values is None else SIGNALS | values
        words = ros_arguments({key: json.dumps(value) for key, value in given.items()})
        log = self._resources.enter_context(self.log.open("a"))
        child = running(NODE, [*words, *map(str, arguments)], stdout=log, stderr=log)
        return self._resources.enter_context(child)

    def probe(self, topics=TOPICS, target="/influence_node", wait=True, **qos):
        probe = self._resources.enter_context(Probe(target))
        probe.advertise(topics, **qos)
        probe.wait_for_subscribers([name for name, _ in topics if wait])
        return probe


def send(probe, messages, prefix=""):
    for _, topic, message in messages:
        probe.publish(
            prefix + topic, message if isinstance(message, bytes) else serialised(message)
        )


def scored(probe, count):
    """The summary once it, the scores and the gain all show `count` trajectories."""

    def arrived():
        last = probe.summaries[-1] if probe.summaries else {}
        if not last.get("trajectories") == len(probe.scores.get("id", [])) == count:
            return False
        return last["K"] is None or np.array_equal(probe.gain, last["K"])

    probe.wait_for(arrived)
    return probe.summaries[-1]


def diagnosed(probe, name, words):
    probe.wait_for(lambda: name in probe.statuses and words in probe.statuses[name].message)
    return probe.statuses[name]


def set_parameters(probe, values, service="set_parameters_atomically"):
    parameters = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
    return probe.call(service, SetParametersAtomically, parameters=parameters).result

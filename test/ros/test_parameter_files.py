"""A parameter file means to us what it means to ROS."""

import pytest
import yaml
from bags import SIGNALS, run_messages, write_bag
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy")
import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python

from stochlqr_if_ros.ros.loopback import joined_domain
from stochlqr_if_ros.settings.files import read_config

pytestmark = pytest.mark.ros
NAMES = [
    "/**",
    "/*",
    "/*/*",
    "/**/influence_node",
    "/*/influence_node",
    "influence_node",
    "/influence_node",
]
NAMES += [
    "/fleet/*",
    "/fleet/**",
    "/fleet/uav1/influence_node",
    "/**/uav1/*",
    "/other",
    "/fleet/*/influence_node",
]
KEYS = ["window", "split.min_steps", "qos.depth"]


def test_blocks_apply_as_in_rclpy(tmp_path):
    @given(
        st.lists(
            st.tuples(st.sampled_from(NAMES), st.sets(st.sampled_from(KEYS), min_size=1)),
            min_size=1,
            max_size=6,
        ),
        st.sampled_from(["", "/fleet", "/fleet/uav1"]),
    )
    def check(blocks, namespace):
        (path := tmp_path / "robot.yaml").write_text(
            "".join(
                yaml.safe_dump({name: {"ros__parameters": dict.fromkeys(keys, k)}})
                for k, (name, keys) in enumerate(blocks)
            )
        )
        node = rclpy.create_node(
            "influence_node",
            namespace=namespace,
            cli_args=["--ros-args", "--params-file", str(path)],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
            enable_rosout=False,
        )
        theirs = {
            key: str(node.get_parameter(key).value) for key in KEYS if node.has_parameter(key)
        }
        node.destroy_node()
        assert read_config(str(path), f"{namespace}/influence_node", has_signals=True) == theirs

    with joined_domain():
        check()


def test_a_dump_of_the_nodes_parameters_is_a_config(rig, cli, tmp_path):
    values = {"cost.r": 3, "history": 1, "input.max": 9}
    rig.start(values)
    probe, tree = rig.probe([]), {}
    names = probe.call("list_parameters", ListParameters).result.names
    for name, value in zip(
        names, probe.call("get_parameters", GetParameters, names=names).values, strict=True
    ):
        *sections, last = name.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[last] = parameter_value_to_python(value)
    (dump := tmp_path / "dump.yaml").write_text(
        yaml.dump({"/influence_node": {"ros__parameters": tree}})
    )
    bag = write_bag(tmp_path / "bag", run_messages())
    assert cli.replay(bag, "--config", dump) == cli.replay(bag, values=SIGNALS | values)

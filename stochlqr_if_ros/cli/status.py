"""Show a running node in one screen: its topics, its verdict and its newest trajectories."""

import sys
from argparse import ArgumentParser, Namespace
from importlib.util import find_spec

from ..errors import Error


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "node", nargs="?", metavar="NODE", help="such as /uav1/influence_node, if several run"
    )
    parser.add_argument(
        "--follow", action="store_true", help="then add a line for each trajectory, until Ctrl-C"
    )


def run(options: Namespace) -> int:
    if not find_spec("rclpy"):
        raise Error("rclpy is missing; source ROS 2, or install the ros extra")
    from ..ros.status import show_status

    show_status(options.node, options.follow, sys.stdout)
    return 0

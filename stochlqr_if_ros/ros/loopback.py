"""Starts nodes that stay on this computer, in a ROS domain of their own."""

import fcntl
import os
import random
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import gettempdir
from typing import Any

from ..errors import Error

_DOMAINS = range(30, 100)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Environment variables for a domain that no other caller of this is using."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        with (Path(gettempdir()) / f"stochlqr_if-{os.getuid()}-{domain}.lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            variables = {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
            variables |= {"ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
            if os.environ.get("ROS_DISTRO") == "humble":
                variables["ROS_LOCALHOST_ONLY"] = "1"
            yield variables
            return
    raise Error("every private ROS domain is in use; stop other demos and tests")


@contextmanager
def joined_domain() -> Iterator[None]:
    """Runs ROS in this process, and in those that it starts, in a private domain."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    before = dict(os.environ)
    with private_domain() as variables:
        os.environ.update(variables)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        try:
            yield
        finally:
            rclpy.try_shutdown()
            os.environ.clear()
            os.environ.update(before)


def ros_arguments(parameters: Mapping[str, object]) -> list[str]:
    return [
        "--ros-args",
        *(w for key, value in parameters.items() for w in ("-p", f"{key}:={value}")),
    ]


@contextmanager
def running(
    function: str, arguments: Sequence[str], **options: Any
) -> Iterator["subprocess.Popen[str]"]:
    """Runs `module:function` in a process of its own, and ends it with SIGINT."""
    module, _, name = function.partition(":")
    program = f"import sys; from {module} import {name}; sys.exit({name}())"
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments], text=True, **options
    ) as child:
        try:
            yield child
        finally:
            child.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                child.wait(15)
            child.kill()


NODE, SIMULATOR = (f"{__package__}.main:{name}" for name in ("influence_node", "quadrotor_sim"))

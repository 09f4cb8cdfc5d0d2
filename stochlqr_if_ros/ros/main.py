"""The executables. They handle their own signals, so that any number of them ends a run cleanly."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import Error, printable
from ..live.worker import THREAD_NAME
from ..threads import prefer_one_blas_thread

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_FILE_FLAG = "--params-file"


def influence_node() -> int:
    def make(parameter_files: Sequence[str]) -> Any:
        from .node import InfluenceNode

        return InfluenceNode(parameter_files)

    return _run(make)


def quadrotor_sim() -> int:
    def make(_: Sequence[str]) -> Any:
        from .simulator import QuadrotorSim

        return QuadrotorSim()

    return _run(make)


def _run(make_node: Callable[[Sequence[str]], Any]) -> int:
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    prefer_one_blas_thread()
    sys.setswitchinterval(0.001)  # So that the solver's thread hands back promptly.
    try:
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
    except ImportError:
        print("error: rclpy is missing; source ROS 2, or install the ros extra", file=sys.stderr)
        return 2
    status = 0
    try:
        node = make_node(_start_ros(sys.argv))
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not signals and not getattr(node, "done", False):
            executor.spin_once()  # Both nodes have fast timers, so this returns promptly.
        node.finish()
        executor.shutdown()
    except Error as error:
        print(f"error: {printable(error)}", file=sys.stderr, flush=True)
        status = 2
    for number in _STOP_SIGNALS:  # Python restores the default handlers as it exits.
        signal.signal(number, signal.SIG_IGN)
    if any(thread.name == THREAD_NAME for thread in threading.enumerate()):
        os._exit(status)  # All is saved; tearing ROS down under a long solve could crash.
    if not status:
        node.destroy_node()
    rclpy.try_shutdown()
    return status


def _start_ros(arguments: list[str]) -> list[str]:
    """Returns the parameter files. If ROS cannot parse them, the node reads them itself."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    places = [k + 1 for k, word in enumerate(arguments[:-1]) if word == _FILE_FLAG]
    without = [word for k, word in enumerate(arguments) if k not in places and k + 1 not in places]
    for attempt in (arguments, without):
        try:
            rclpy.init(args=attempt, signal_handler_options=SignalHandlerOptions.NO)
            return [arguments[k] for k in places]
        except RuntimeError as error:
            cause = error
    raise Error(f"ROS did not start: {cause}; check the arguments")


if __name__ == "__main__":
    sys.exit(influence_node())

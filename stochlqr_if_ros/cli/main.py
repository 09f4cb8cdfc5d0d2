"""The stochlqr_if command."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..errors import Error, printable
from ..threads import prefer_one_blas_thread
from . import benchmark, curate, demo, export, init, inspect, merge, replay, simulate, status

_COMMANDS = (replay, inspect, init, export, curate, merge, status, demo, simulate, benchmark)
_PACKAGES = {"yaml": "PyYAML", "jinja2": "Jinja2", "backports": "rosbags", "lz4": "rosbags"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {printable(message)}; see `{self.prog} --help`\n")


def main(arguments: Sequence[str] | None = None) -> int:
    prefer_one_blas_thread()
    gc.set_threshold(50_000)  # A large store makes many objects, and none that refer in circles.
    parser = _Parser(
        prog="stochlqr_if", description="Which logged trajectories help or hurt an LQR controller."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in _COMMANDS:
        summary = (module.__doc__ or "").partition("\n")[0]
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        code = int(options.run(options))
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # As under `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (Error, OSError) as error:
        cause = str(error)
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        cause = f"a package is missing: pip install {_PACKAGES.get(package, package)}"
    except ImportError as error:  # As with the newest pyarrow on a ROS distribution's numpy.
        cause = f"a package does not load: {error}; pip install a version that suits the others"
    except KeyboardInterrupt:
        return 130
    print(f"error: {printable(cause)}", file=sys.stderr)
    return 2

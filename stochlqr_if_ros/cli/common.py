"""Arguments and output that several subcommands share."""

import shlex
import sys
import threading
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING

from ..errors import printable

if TYPE_CHECKING:
    from ..logs.log import Log
    from ..settings import Settings


def whole_number(low: int, high: int = 10**6) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise ArgumentTypeError(f"{text} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def add_overrides(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set one setting; the value is YAML (may be repeated)",
    )


def add_settings(parser: ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="a ROS 2 parameter file")
    add_overrides(parser)


def settings_for(options: Namespace, logs: list["Log"]) -> "Settings":
    from ..offline.replay import api
    from ..settings.files import load_values

    return api.settings_for(options.config, load_values(None, options.set), logs)


def next_step(command: str, *words: str) -> str:
    """A command that can be pasted into a shell, whatever its paths hold."""
    paths = (f"./{word}" if word.startswith("-") and word != "--config" else word for word in words)
    return f"Next: stochlqr_if {command} {shlex.join(paths)}"


@contextmanager
def waiting(work: str) -> Iterator[Callable[[], object]]:
    """On a terminal, shows the work and its time once it has taken a second. Each call of what
    it yields marks a stage as done."""
    from tqdm import tqdm

    done, stages = threading.Event(), count(2)
    with tqdm(
        desc=work, bar_format="{desc}: {elapsed}", delay=1, leave=False, disable=None, miniters=0
    ) as bar:

        def tick() -> None:
            while not done.wait(0.5):
                bar.update(0)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield lambda: bar.set_description_str(f"{work}, stage {next(stages)}", refresh=False)
        finally:
            done.set()
            ticker.join()


def tell(kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{kind}: {printable(line)}", file=sys.stderr)


def status_after(failures: Mapping[str, str]) -> int:
    tell("error", (f"{name}: {why}" for name, why in failures.items()))
    return 2 if failures else 0

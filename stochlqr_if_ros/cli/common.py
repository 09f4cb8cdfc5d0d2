"""Arguments and output that several subcommands share."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import Error, printable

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


def settings_for(options: Namespace, logs: Sequence["Log"]) -> "Settings":
    """From the config and --set. Without signals there, a store among the logs supplies its own."""
    from ..logs.formats import Kind
    from ..settings import Settings
    from ..settings.files import load_values
    from ..store import Store

    values = load_values(options.config, options.set)
    stores = [log.files[0] for log in logs if log.kind is Kind.STORE]
    if stores and "state.signals" not in values:
        with Store(stores[0]) as store:
            values = store.stored_values() | values
    if "state.signals" not in values and all(log.kind is Kind.UNUSABLE for log in logs):
        raise Error(f"{logs[0].name}: {logs[0].problem}")
    return Settings().changed(values).checked()


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or would destroy data."""
    from ..store import is_store

    names = [name for name in outputs if name]
    taken = {Path(name).expanduser().resolve() for name in inputs if name}
    if names.count("-") > 1:
        raise Error("only one output can go to standard output; give the others file names")
    for path in (Path(name).expanduser() for name in names if name != "-"):
        if path.resolve() in taken or (path.is_file() and is_store(path)):
            raise Error(f"{path} is an input, a store or another output; choose another name")
        if path.is_dir():
            raise Error(f"{path} is a folder; give a file name")
        taken.add(path.resolve())


def write_output(name: str, text: str) -> None:
    if name == "-":
        sys.stdout.write(text)
        return
    path = Path(name).expanduser()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise Error(f"cannot write {name}: {error.strerror}; choose another place") from None


def tell(kind: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{kind}: {printable(line)}", file=sys.stderr)


def status_after(failures: Mapping[str, str]) -> int:
    tell("error", (f"{name}: {why}" for name, why in failures.items()))
    return 2 if failures else 0

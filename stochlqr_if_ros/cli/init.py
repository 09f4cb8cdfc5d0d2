"""Write a commented config for the node and the replayer, proposed from the logs."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import Error, listed, printable
from . import common

if TYPE_CHECKING:
    from ..offline.propose.draft import Proposal
    from ..offline.propose.roles import Roles


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a log, or a folder of logs")
    for side in ("state", "input"):
        parser.add_argument(
            f"--{side}",
            nargs="+",
            action="extend",
            default=[],
            metavar="SIGNAL",
            help=f"the {side} signals, in place of a guess",
        )
    parser.add_argument("--ask", action="store_true", help="show the guess, and take corrections")
    common.add_overrides(parser)
    parser.add_argument("-o", "--output", default="-", metavar="FILE", help="default: print it")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(options: Namespace) -> int:
    from ..findings import each_once
    from ..logs.discover import find_logs
    from ..offline.outputs import check_outputs, write_output
    from ..offline.propose.asking import ask_roles
    from ..offline.propose.proposal import propose
    from ..settings.files import load_values
    from ..settings.writing import config_text

    logs = find_logs(options.logs)
    check_outputs([options.output], logs)
    if options.output != "-" and Path(options.output).expanduser().exists() and not options.force:
        raise Error(f"{options.output} exists already; add --force to replace it")
    given = load_values(None, options.set)
    for key, words in (("state.signals", options.state), ("input.signals", options.input)):
        if words:
            given[key] = words
    with ExitStack() as progress:
        advance = progress.enter_context(common.waiting("measuring the logs"))

        def ask(roles: "Roles", varying: Sequence[str]) -> "Roles":
            progress.close()  # It would write over the question.
            return ask_roles(roles, varying, sys.stdin, sys.stderr)

        proposal = propose(logs, given, advance, ask if options.ask else None)
    write_output(options.output, config_text(proposal.settings, proposal.reasons))
    common.tell("warning", (found.text for found in each_once(proposal.warnings)))
    for line in _roles(proposal, options):
        print(printable(line), file=sys.stderr if options.output == "-" else sys.stdout)
    if options.output != "-":
        print(common.next_step("replay", *options.logs, "--config", options.output))
    return common.status_after(proposal.failures)


def _roles(proposal: "Proposal", options: Namespace) -> Iterator[str]:
    settings = proposal.settings
    yield f"States: {', '.join(settings.state_signals)}"
    yield f"Inputs: {', '.join(settings.input_signals)}"
    yield from (f"  {signal} {reason}" for signal, reason in proposal.overruled.items())
    if proposal.left_out:
        yield f"Left out, though they vary: {listed(proposal.left_out, 20)}"
    words = [f"./{log}" if log.startswith("-") else log for log in options.logs]
    words += _flagged("--state", settings.state_signals)
    words += _flagged("--input", settings.input_signals)
    words += (f"--set={setting}" for setting in options.set)
    if options.output != "-":
        words += [*_flagged("-o", [options.output]), "--force"]
    yield f"To change them, edit and run: stochlqr_if init {shlex.join(words)}"


def _flagged(flag: str, values: Sequence[str]) -> list[str]:
    if any(value.startswith("-") for value in values):  # It would pass for a flag.
        return [f"{flag}={value}" for value in values]
    return [flag, *values]

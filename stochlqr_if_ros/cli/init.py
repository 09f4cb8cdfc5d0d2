"""Write a commented config for the node and the replayer, proposed from the logs."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import Error, listed, printable
from . import common


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a log, or a folder of logs")
    for side in ("state", "input"):
        parser.add_argument(
            f"--{side}",
            nargs="+",
            action="extend",
            default=[],
            metavar="SIGNAL",
            help=f"the {side} signals, if the robot is not recognised",
        )
    common.add_overrides(parser)
    parser.add_argument("-o", "--output", default="-", metavar="FILE", help="default: print it")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(options: Namespace) -> int:
    from ..logs.discover import find_logs
    from ..offline.outputs import check_outputs, write_output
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
    with common.waiting("measuring the logs") as advance:
        proposal = propose(logs, given, advance)
    write_output(options.output, config_text(proposal.settings, proposal.reasons))
    common.tell("warning", (found.text for found in proposal.warnings))
    if options.output != "-" and proposal.left_out:
        print(printable(f"Left out, though they vary: {listed(proposal.left_out, 20)}"))
    if options.output != "-":
        print(common.next_step("replay", *options.logs, "--config", options.output))
    return common.status_after(proposal.failures)

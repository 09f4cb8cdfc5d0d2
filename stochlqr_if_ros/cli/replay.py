"""Score the trajectories in logs or stores, and give the LQR gain with its check."""

import json
import os
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from . import common

if TYPE_CHECKING:
    from ..offline.replay.outputs import ReplayOutputs


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a log, or a folder of logs")
    common.add_settings(parser)
    add_outputs(parser)
    parser.add_argument(
        "--try-gain", metavar="FILE", help="also check your own K: CSV, JSON or an earlier result"
    )
    parser.add_argument("--store", metavar="FILE", help="add the logs to a store, and score it all")
    parser.add_argument(
        "--jobs", type=common.whole_number(1, 1024), default=1, metavar="N", help="local processes"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="read the logs on a Dask cluster")


def add_outputs(parser: ArgumentParser, top: int = 10) -> None:
    parser.add_argument("--json", metavar="FILE", help="write all results; - for standard output")
    parser.add_argument("--csv", metavar="FILE", help="write a row per trajectory")
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained page")
    parser.add_argument(
        "--top",
        type=common.whole_number(0, 10**9),
        default=top,
        metavar="N",
        help="rows in the table; 0 for all (default: %(default)s)",
    )
    parser.add_argument("--group-by", choices=("log", "vehicle"), help="also list whole groups")


def run(options: Namespace) -> int:
    from ..logs.discover import find_logs
    from ..offline.outputs import check_outputs
    from ..offline.replay.loading import load_logs
    from ..offline.replay.outputs import ReplayOutputs
    from ..offline.replay.trying import gain_to_try

    logs = find_logs(options.logs)
    settings = common.settings_for(options, logs)
    settings = replace(settings, store=options.store or settings.store)
    inputs = options.config, settings.store, options.try_gain
    check_outputs([options.json, options.csv, options.report], logs, inputs)
    if options.try_gain and not settings.open_slices:
        gain_to_try(options.try_gain, settings)  # So that a wrong one is refused before the wait.
    loaded = load_logs(logs, settings, options.jobs, options.scheduler, shows_progress=True)
    with common.waiting("scoring, and checking the gains"):
        result = ReplayOutputs(loaded, options.try_gain, options.config)
    present(result, options)
    return common.status_after(loaded.failures)


def present(result: "ReplayOutputs", options: Namespace) -> None:
    write_files(result, options)
    shows_table = "-" not in (options.json, options.csv, options.report)
    if shows_table:
        print(result.table(options.top, options.group_by), end="")
    if not (shows_table and _is_one_stream()):  # Else they are in the table already.
        common.tell("warning", result.document["warnings"][len(result.loaded.failures) :])


def write_files(result: "ReplayOutputs", options: Namespace) -> None:
    from ..offline.outputs import write_output
    from ..report.text import csv_text

    if options.json:
        with common.waiting("scoring groups"):
            text = json.dumps(result.as_data(), indent=1)
        write_output(options.json, text + "\n")
    if options.csv:
        write_output(options.csv, csv_text(result.document["trajectories"]))
    if options.report:
        with common.waiting("drawing the report"):
            text = result.page()
        write_output(options.report, text)


def _is_one_stream() -> bool:
    """Whether standard output and standard error go to one place, such as a terminal."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False

"""Score the trajectories in bags, CSV files or stores, and give the LQR gain."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from ..errors import Error, listed
from . import common

if TYPE_CHECKING:
    from ..analysis.assessment import Assessment
    from ..offline.replay.corpus import Corpus


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a log, or a folder of logs")
    common.add_settings(parser)
    add_outputs(parser)
    parser.add_argument("--store", metavar="FILE", help="add the logs to a store, and score it all")
    parser.add_argument(
        "--jobs", type=common.whole_number(1, 1024), default=1, metavar="N", help="local processes"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="read the logs on a Dask cluster")


def add_outputs(parser: ArgumentParser, top: int = 20) -> None:
    parser.add_argument("--json", metavar="FILE", help="write all results; - for standard output")
    parser.add_argument("--csv", metavar="FILE", help="write a row per trajectory")
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained page")
    parser.add_argument(
        "--top",
        type=common.whole_number(0, 10**9),
        default=top,
        metavar="N",
        help="rows in the table, besides flagged ones; 0 for all (default: %(default)s)",
    )
    parser.add_argument("--group-by", choices=("log", "vehicle"), help="also list whole groups")


def run(options: Namespace) -> int:
    from ..logs.discover import find_logs
    from ..offline.replay.corpus import gather

    logs = find_logs(options.logs)
    settings = common.settings_for(options, logs)
    settings = replace(settings, store=options.store or settings.store)
    inputs = [options.config, settings.store, *(file for log in logs for file in log.files)]
    common.check_outputs([options.json, options.csv, options.report], inputs)
    corpus = gather(logs, settings, options.jobs, options.scheduler)
    present(corpus, assessed(corpus), options)
    return common.status_after(corpus.failures)


def assessed(corpus: "Corpus") -> "Assessment":
    """Raises an error, with the likely remedy, if the data give no regulator."""
    from ..analysis.assessment import assess

    assessment = assess(corpus.settings, corpus.trajectories, corpus.settings.exact != "never")
    if assessment.result is None:
        suspects = assessment.ids[assessment.flagged & ~assessment.quarantined]
        hint = f"; trajectories {listed(suspects)} are flagged, so try --set quarantine=true"
        raise Error(assessment.gain_problem + hint * bool(len(suspects)))
    return assessment


def present(corpus: "Corpus", assessment: "Assessment", options: Namespace) -> None:
    from ..report.document import replay_document, strict_json
    from ..report.text import csv_text, ranked_table

    document = replay_document(assessment, corpus.dropped, corpus.warnings, corpus.failures)
    if options.json:
        common.write_output(options.json, strict_json(document, indent=1) + "\n")
    if options.csv:
        common.write_output(options.csv, csv_text(document))
    if options.report:
        from ..report.page import render_page

        page = render_page(assessment, document)
        common.write_output(options.report, page)
    shows_table = "-" not in (options.json, options.csv, options.report)
    if shows_table:
        print(ranked_table(assessment, document, options.top, options.group_by), end="")
    if not (shows_table and sys.stdout.isatty()):  # Else they are on the screen already.
        common.tell("warning", document["warnings"][len(corpus.failures) :])

"""Measure this package: the paper's experiments, fault detection, robots, or speed."""

from argparse import ArgumentParser, Namespace
from importlib import import_module
from pathlib import Path

from ..errors import Error
from . import common

_SUITES = ("paper", "faults", "robots", "machines", "verdicts", "value", "crazyflie", "speed")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("suite", nargs="?", choices=_SUITES, default="paper", help="default: paper")
    parser.add_argument(
        "logs",
        nargs="*",
        metavar="LOG",
        help="for crazyflie, NanoBench CSV files; for value and speed, any",
    )
    parser.add_argument(
        "--only", nargs="+", default=[], metavar="NAME", help="these plants or rows"
    )
    parser.add_argument("--seeds", type=common.whole_number(1, 1000), help="datasets per plant")
    parser.add_argument("--quick", action="store_true", help="a small run, to see that it works")
    parser.add_argument("--json", metavar="FILE", help="write all figures; - for standard output")
    parser.add_argument("--figure", metavar="FILE", help="write the plot, as .png, .svg or .pdf")
    parser.add_argument("--record", metavar="FILE", help="put the tables in this file of results")


def run(options: Namespace) -> int:
    from ..benchmark.suite import Request
    from ..offline.outputs import check_outputs, write_output
    from ..report.document import FORMAT, strict_json

    is_optional = options.suite in ("value", "speed")
    if bool(options.logs) != (options.suite == "crazyflie") and not is_optional:
        raise Error(
            "the crazyflie suite needs the flights' folder, and only value and speed also take logs"
        )
    if options.figure and (
        options.suite in ("machines", "verdicts", "value", "speed")
        or options.figure[-4:] not in (".png", ".svg", ".pdf")
    ):
        raise Error("--figure takes a .png, .svg or .pdf file, and this suite may have none")
    check_outputs([options.json, options.figure, options.record])
    suite = import_module(f"..benchmark.{options.suite}", __package__)
    outcome = suite.run(Request(options.only, options.seeds, options.quick, options.logs))
    if options.json != "-":
        print(outcome.text)
    if options.json:
        write_output(options.json, strict_json({"format": FORMAT, **outcome.figures}, 1) + "\n")
    if options.record:
        outcome.record(
            Path(options.record), f"{options.suite} on logs" if options.logs else options.suite
        )
    if options.figure:
        outcome.save_plot(options.figure)
    return 0

"""List a log's topics, their rates, the state of their clocks and the signals that vary."""

from argparse import ArgumentParser, Namespace

from ..errors import Error, printable
from . import common


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a log, or a folder of logs")
    common.add_overrides(parser)


def run(options: Namespace) -> int:
    from ..logs.discover import find_logs
    from ..offline.propose.describe import describe
    from ..settings.files import load_settings

    settings, failures = load_settings(None, options.set), {}
    for log in find_logs(options.logs):
        try:
            with common.waiting("reading"):
                text = describe(log, settings)
            print(f"{printable(log.name)}: {text}\n")
        except (Error, OSError, UnicodeError) as error:
            failures[log.name] = str(error)
    return common.status_after(failures)

"""Join vehicles' stores into one, counting each trajectory once."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ..errors import Error
from . import common


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("stores", nargs="+", metavar="STORE", help="a store, or a folder of them")
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="a new store, or one to add to"
    )
    parser.set_defaults(config=None, set=[])


def run(options: Namespace) -> int:
    from ..logs.discover import find_logs
    from ..logs.formats import Kind
    from ..offline.replay.loading import load_logs

    logs = find_logs(options.stores)
    if others := [log.name for log in logs if log.kind in (Kind.BAG, Kind.TABLE)]:
        raise Error(f"{others[0]} is not a store; `stochlqr_if replay --store` adds other logs")
    settings = replace(common.settings_for(options, logs), store=options.output, window=0, retain=0)
    loaded = load_logs(logs, settings, shows_progress=True)
    common.tell("warning", (found.text for found in loaded.warnings))
    print(
        f"{options.output} holds {len(loaded.trajectories)} trajectories: {loaded.added} added, "
        f"{loaded.dropped['duplicate trajectory']} duplicates left out"
    )
    return common.status_after(loaded.failures)

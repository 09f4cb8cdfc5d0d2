"""Write a new bag without the trajectories that are flagged, not retained, or chosen."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ..errors import printable
from . import common


def add_arguments(parser: ArgumentParser) -> None:
    an_id = common.whole_number(0, 2**62)
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a ROS 2 bag, or several")
    common.add_settings(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="FOLDER",
        help="the new bag, or for several logs a folder of them; it must not exist",
    )
    for flag, text in (
        ("--drop", "remove these trajectories instead of the flagged ones"),
        ("--keep", "keep these, although they are flagged"),
    ):
        parser.add_argument(
            flag, nargs="+", action="extend", default=[], type=an_id, metavar="ID", help=text
        )
    parser.add_argument(
        "--cut-all-topics",
        action="store_true",
        help="also cut the other topics during those trajectories (default: copy them whole)",
    )


def run(options: Namespace) -> int:
    from ..logs.discover import find_logs
    from ..offline.curate.curation import curate

    logs = find_logs(options.logs)
    settings = replace(common.settings_for(options, logs), store="", window=0)
    output = Path(options.output).expanduser()
    manifest = curate(logs, settings, output, options.drop, options.keep, options.cut_all_topics)
    print(f"Wrote {output} without {len(manifest['removed'])} trajectories; see its manifest.json")
    for entry in manifest["removed"]:
        print(printable(f"  {entry['id']}: {entry['reason']}"))
    common.tell("warning", manifest["warnings"])
    return 0

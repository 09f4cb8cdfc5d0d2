"""Simulate quadrotor flights, find the faulty and the valuable ones, and fly the controller."""

import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from ..errors import Error
from . import common, replay

_FLIGHTS, _FAULTY = 40, 4


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=common.whole_number(0, 2**32), default=0)
    parser.add_argument("--live", action="store_true", help="then run the node for a few seconds")
    replay.add_outputs(parser, top=7)


def run(options: Namespace) -> int:
    from ..benchmark.story import story
    from ..logs.discover import one_log
    from ..offline.outputs import check_outputs
    from ..offline.replay.loading import load_logs
    from ..offline.replay.outputs import ReplayOutputs
    from ..settings.files import load_settings
    from ..simulation.flights import flights
    from ..simulation.recording import write_flights

    if options.live and not find_spec("rclpy"):
        raise Error("--live needs rclpy: source ROS 2, or pip install 'stochlqr_if_ros[ros]'")
    outputs = options.json, options.csv, options.report
    check_outputs(outputs)
    screen = sys.stderr if "-" in outputs else sys.stdout
    runs = flights(_FLIGHTS, _FAULTY, options.seed)
    with TemporaryDirectory() as folder:
        config = write_flights(Path(folder) / "flights", runs)
        log = replace(one_log(str(config.parent)), name="flights")
        settings = load_settings(str(config), ["quarantine=true", "vehicle=demo"])
        settings = settings.changed({"track": settings.states[:2]}).checked()
        loaded = load_logs([log], settings)
        replay.write_files(result := ReplayOutputs(loaded), options)
        with common.waiting("flying the gains"):
            told = story(runs, result)
        print(result.value_table(options.top, options.group_by), told, sep="\n\n", file=screen)
        if options.report and options.report != "-":
            print(f"\nThe report is in {options.report}", file=screen)
        if options.live:
            from ..ros.live_demo import run_live_demo

            run_live_demo(config, options.seed, screen)
    return 0

"""Simulate quadrotor flights, a few of them faulty, then replay them and find the faults."""

import math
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
    replay.add_outputs(parser, top=8)


def run(options: Namespace) -> int:
    from ..analysis.assessment import assess
    from ..logs.discover import one_log
    from ..offline.outputs import check_outputs
    from ..offline.replay.corpus import gather
    from ..offline.replay.outcome import Replay
    from ..report.columns import columns
    from ..settings.files import load_settings
    from ..simulation.flights import FLIGHT, flights
    from ..simulation.judging import excess_cost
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
        corpus = gather([log], load_settings(str(config), ["quarantine=true"]).checked())
        replay.present(replayed := Replay(corpus), options)
        assessment = replayed._advice.assessment
        rank = assessment.ranking.argsort() + 1
        rows = [
            [k, flight.fault or "none", rank[k], "yes" if assessment.flagged[k] else "no"]
            for k, flight in enumerate(runs)
            if flight.fault or assessment.flagged[k]
        ]
        table = columns([["id", "fault", "rank", "flagged"], *rows], (1,))
        print(f"\nWhat the simulation did, which the replayer was not told:\n{table}", file=screen)
        exposed = assess(replace(corpus.settings, quarantine=False), corpus.trajectories, False)
        for name, result in (
            ("all flights", exposed.result),
            ("the unflagged ones", assessment.result),
        ):
            excess = excess_cost(FLIGHT, result.design.K) if result else math.inf
            outcome = (
                f"costs {excess:.1f}% over the optimum" if excess < math.inf else "is unstable"
            )
            print(f"On the true plant, the gain from {name} {outcome}.", file=screen)
        if options.report and options.report != "-":
            print(f"\nThe report is in {options.report}", file=screen)
        if options.live:
            from ..ros.live_demo import run_live_demo

            run_live_demo(config, options.seed, screen)
    return 0

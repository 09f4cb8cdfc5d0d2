"""Write simulated logs: a bag of planar-quadrotor flights, or a machine's errands as CSV files."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import Error, nearest
from .common import next_step, whole_number

if TYPE_CHECKING:
    from ..simulation.plants import Run

_MOST_SECONDS = 3600


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("output", metavar="FOLDER", help="a folder that does not exist yet")
    parser.add_argument("--machine", help="such as elevator, arm or flywheel, instead of flights")
    parser.add_argument(
        "--flights", "--runs", type=whole_number(1), default=40, help="default: %(default)s"
    )
    parser.add_argument("--faulty", type=whole_number(0), default=0, help="how many carry a fault")
    parser.add_argument("--next", metavar="RESULT.json", help="record the machine as that advises")
    parser.add_argument("--seed", type=whole_number(0, 2**32), default=0)
    parser.add_argument("--storage", choices=("mcap", "sqlite3"), default="mcap")


def run(options: Namespace) -> int:
    if options.faulty > options.flights:
        raise Error(f"--faulty is {options.faulty}, but there are only {options.flights} flights")
    if options.next and not options.machine:
        raise Error("--next is for a machine; add --machine, as when its logs were simulated")
    runs, noun = (_errands(options), "run") if options.machine else (_flights(options), "flight")
    for number, own in enumerate(runs):
        if own.fault:
            print(f"  {noun} {number}: {own.fault}")
    return 0


def _flights(options: Namespace) -> list["Run"]:
    from ..simulation.flights import flights
    from ..simulation.recording import write_flights

    runs = flights(options.flights, options.faulty, options.seed)
    config = write_flights(Path(options.output), runs, options.storage)
    print(
        f"Wrote {len(runs)} flights.", next_step("replay", options.output, "--config", str(config))
    )
    return runs


def _errands(options: Namespace) -> list["Run"]:
    import numpy as np

    from ..simulation.machines import MACHINES, machine_of
    from ..simulation.owners import as_advised, with_weak_runs, write_logs

    if options.machine not in MACHINES:
        raise Error(
            f"there is no machine {options.machine}; {nearest(options.machine, MACHINES, 10)}"
        )
    if Path(options.output).exists():
        raise Error(f"{options.output} exists already; remove it or choose another name")
    machine = machine_of(options.machine, options.seed)
    rng = np.random.default_rng([options.seed, bool(options.next)])
    if options.next:
        runs = as_advised(machine, rng, _plan(options.next, machine.joints))
    else:
        runs = with_weak_runs(machine, rng, options.flights, options.faulty)
    write_logs(Path(options.output), machine, runs)
    print(f"Wrote {len(runs)} runs of the {options.machine} to {options.output}.")
    return runs


def _plan(path: str, inputs: int) -> dict[str, Any]:
    try:
        given = json.loads(Path(path).read_text())["next"]
        plan: dict[str, Any] = {key: float(given[key]) for key in ("seconds", "hold")}
        plan["dither"] = [float(size) for size in given["dither"]]
    except (ValueError, TypeError, KeyError):
        raise Error(f"{path} has no `next`; give the --json of a replay") from None
    if len(plan["dither"]) != inputs or not 0 < plan["hold"] <= plan["seconds"] <= _MOST_SECONDS:
        raise Error(f"the `next` of {path} is not for this machine; replay its own logs")
    return plan

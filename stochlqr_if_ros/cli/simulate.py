"""Write a bag of simulated planar-quadrotor flights, with its config.yaml inside."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import Error
from .common import next_step, whole_number


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("output", metavar="BAG", help="a folder that does not exist yet")
    parser.add_argument("--flights", type=whole_number(1), default=40, help="default: %(default)s")
    parser.add_argument("--faulty", type=whole_number(0), default=0, help="how many carry a fault")
    parser.add_argument("--seed", type=whole_number(0, 2**32), default=0)
    parser.add_argument("--storage", choices=("mcap", "sqlite3"), default="mcap")


def run(options: Namespace) -> int:
    from ..simulation.flights import flights
    from ..simulation.recording import write_flights

    if options.faulty > options.flights:
        raise Error(f"--faulty is {options.faulty}, but there are only {options.flights} flights")
    runs = flights(options.flights, options.faulty, options.seed)
    config = write_flights(Path(options.output), runs, options.storage)
    print(
        f"Wrote {len(runs)} flights.", next_step("replay", options.output, "--config", str(config))
    )
    for number, flight in enumerate(runs):
        if flight.fault:
            print(f"  flight {number}: {flight.fault}")
    return 0

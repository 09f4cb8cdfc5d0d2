"""Timings of the mathematics, on quadrotor flights (nx = 6, nu = 2)."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import cycle, islice

import numpy as np

from ..core.moments import Layout
from ..library.valuator import Valuator
from ..simulation.flights import FLIGHT
from ..simulation.plants import Run
from ..simulation.rigs import CONDITIONS, Rig
from ..simulation.robots import ROBOTS
from .metrics import median_seconds
from .refits import leave_one_out, lifted_costs
from .suite import Timing

_RIDGE = 1e-3
_ROUNDS = 3  # Ours and the baseline take turns, so that a busy spell slows both.


def _runs(count: int) -> list[Run]:
    rng = np.random.default_rng(0)
    return [FLIGHT.run(rng) for _ in range(count)]


def _holding(runs: Sequence[Run]) -> Valuator:
    valuator = Valuator(FLIGHT.nx, FLIGHT.nu, ridge=_RIDGE)
    for run in runs:
        valuator.add(run.states, run.inputs)
    return valuator


def _add_and_rescore(runs: Sequence[Run], exact: bool, repeats: int) -> float:
    valuator, times = _holding(runs[:-1]), []
    for _ in range(repeats):
        valuator.evaluate()
        started = time.perf_counter()
        key = valuator.add(runs[-1].states, runs[-1].inputs)
        valuator.evaluate(exact)
        times.append(time.perf_counter() - started)
        valuator.remove(key)
    return float(np.median(times))


def rescore(quick: bool) -> Iterator[Timing]:
    for count in (30, 100 if quick else 1000):
        runs = _runs(count)
        refits = partial(leave_one_out, runs, _RIDGE)
        rounds = [
            [
                median_seconds(refits, 1 + 150 // count),
                *(_add_and_rescore(runs, exact, 30) for exact in (False, True)),
            ]
            for _ in range(1 if quick else _ROUNDS)
        ]
        baseline, *ours = (1e3 * np.median(rounds, axis=0)).tolist()
        for kind, milliseconds in zip(("first-order", "exact"), ours, strict=True):
            work = f"add one and re-score, {kind}, N = {count}"
            yield Timing(work, milliseconds, baseline, "ms", "a loop of SciPy refits")


def many(quick: bool) -> Iterator[Timing]:
    count = 2000 if quick else 100_000
    valuator = _holding(list(islice(cycle(_runs(200)), count)))
    statistics = np.random.default_rng(0).random((count, Layout(FLIGHT.nx, FLIGHT.nu).size))
    one_pass = partial(np.dot, statistics, statistics[0])
    rounds = [
        [median_seconds(w, 15) for w in (valuator.evaluate, one_pass)] for _ in range(_ROUNDS)
    ]
    ours, baseline = (1e3 * np.median(rounds, axis=0)).tolist()
    yield Timing(f"first-order, N = {count}", ours, baseline, "ms", "one matrix-vector pass")


def history(quick: bool) -> Iterator[Timing]:
    rig = Rig(ROBOTS["quadrotor"](), CONDITIONS["noise"])
    runs, ridge = rig.logs(10 if quick else 100, 400, 0), 1e-8
    valuator = Valuator(FLIGHT.nx, FLIGHT.nu, ridge=ridge, history=8)
    for run in runs:
        valuator.add(run.states, run.inputs)
    jobs: tuple[Callable[[], object], ...] = (
        partial(valuator.evaluate, exact=True),
        partial(lifted_costs, runs, ridge, 8),
    )
    rounds = [
        [median_seconds(job, repeats) for job, repeats in zip(jobs, (5, 1), strict=True)]
        for _ in range(_ROUNDS)
    ]
    ours, baseline = (1e3 * np.median(rounds, axis=0)).tolist()
    yield Timing(
        f"exact, history 8, N = {len(runs)}", ours, baseline, "ms", "a loop of SciPy refits"
    )

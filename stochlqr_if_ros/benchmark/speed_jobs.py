"""Timings of whole commands on tables and stores, each in a process of its own."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..settings import Settings
from ..settings.files import load_settings
from ..simulation.plants import Run
from ..simulation.recording import recorded, write_tables
from ..simulation.rigs import CONDITIONS, Rig
from ..simulation.robots import PERIOD, ROBOTS
from ..store import Store
from .loads import ODOMETRY
from .metrics import median_seconds
from .robots import RUNS, STEPS
from .speed_replay import COMMAND, measured, own_time
from .subspace import identify
from .suite import Timing

_LOADTXT = "import numpy\nnumpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
_VALUATOR = """
import numpy as np, time
from stochlqr_if_ros import Valuator
runs, valuator = np.load(sys.argv[1]), Valuator(6, 2)
for run in runs:
    valuator.add(run[:, :6], run[:-1, 6:])
started = time.perf_counter()
valuator.evaluate(exact=True)
print(time.perf_counter() - started, file=sys.stderr)
"""
_READ_TABLES = """
import scipy.linalg, pyarrow.csv
for path in sys.argv[1:]:
    pyarrow.csv.read_csv(path)
"""
_COLUMNS = {"state.signals": [f"x{k}" for k in range(6)], "input.signals": ["u0", "u1"]}
_ROUNDS = 3


def _command(*words: object, values: Mapping[str, Any] | None = None) -> tuple[float, float]:
    sets = [f"--set={key}={json.dumps(value)}" for key, value in (values or {}).items()]
    return measured(COMMAND, *map(str, words), *sets)


def _in_turns(*jobs: Callable[[], float]) -> list[float]:
    """The median of each. They take turns, so that a busy spell slows all."""
    return list(np.median([[job() for job in jobs] for _ in range(_ROUNDS)], axis=0).tolist())


def _long_run(rows: int) -> Run:
    states, inputs = map(np.vstack, zip(*ODOMETRY.blocks(rows), strict=True))
    return Run(states, inputs[:-1])


def table(quick: bool) -> Iterator[Timing]:
    rows = 20_000 if quick else 1_000_000
    with TemporaryDirectory() as folder:
        for name, count in (("whole", rows), ("tenth", rows // 10)):
            write_tables(Path(folder, name), [_long_run(count)], 0.01)
        whole, tenth = (Path(folder, name, "run000.csv") for name in ("whole", "tenth"))
        ours, baseline = _in_turns(
            lambda: _command("replay", whole, values=_COLUMNS)[0],
            lambda: measured(_LOADTXT, str(whole))[0],
        )
        yield Timing(f"replay a CSV of {rows} rows", ours, baseline, "s", "numpy.loadtxt")
        sizes = (_command("replay", log, values=_COLUMNS) for log in (whole, tenth))
        for large, small, unit in zip(*sizes, ("s", "MB"), strict=True):
            yield Timing(
                "the same, at ten times the rows", large, small, unit, f"{rows // 10} rows"
            )
        config = Path(folder, "robot.yaml")
        ours, baseline = _in_turns(
            lambda: _command("init", tenth, "-o", config, "--force")[0],
            lambda: _command("replay", tenth, "--config", config)[0],
        )
        yield Timing(f"init on {rows // 10} rows", ours, baseline, "s", "replay of them")


def _short_runs(count: int, seed: int = 0) -> list[Run]:
    blocks = map(np.vstack, zip(*ODOMETRY.blocks(41 * count, seed), strict=True))
    states, inputs = (block.reshape(count, 41, -1) for block in blocks)
    return [Run(x, u[:-1]) for x, u in zip(states, inputs, strict=True)]


def store(quick: bool) -> Iterator[Timing]:
    count, added = (400, 5) if quick else (20_000, 200)
    runs = _short_runs(count)
    with TemporaryDirectory() as folder:
        large, small = (
            stored_runs(Path(folder, f"{n}.sqlite"), runs[:n]) for n in (count, count // 100)
        )
        np.save(
            arrays := Path(folder, "runs.npy"),
            [np.hstack([r.states, np.vstack([r.inputs, r.inputs[:1]])]) for r in runs],
        )
        ours, baseline = _in_turns(
            lambda: _command("replay", large)[0], partial(own_time, _VALUATOR, str(arrays))
        )
        yield Timing(f"replay a store of {count}", ours, baseline, "s", "exact scores in Valuator")
        new = [
            stored_runs(Path(folder, f"new{k}.sqlite"), [run])
            for k, run in enumerate(_short_runs(added + 1, 1))
        ]
        costs = []
        for target in (large, small):
            one, many = (_command("merge", *logs, "-o", target)[0] for logs in (new[:1], new[1:]))
            costs.append(1e3 * (many - one) / (added - 1))
        yield Timing(
            f"add a log to a store of {count}",
            costs[0],
            costs[1],
            "ms",
            f"to one of {count // 100}",
        )


def stored_runs(path: Path, runs: Sequence[Run], values: Mapping[str, Any] = _COLUMNS) -> Path:
    settings = Settings().changed(values)
    with Store(path, writable=True) as new:
        new.adopt(settings)
        new.add(recorded(settings, runs))
    return path


def flights(logs: Sequence[str], quick: bool) -> Iterator[Timing]:
    """On real logs in CSV, such as NanoBench's flights."""
    found = (sorted(Path(log).glob("*.csv")) if Path(log).is_dir() else [log] for log in logs)
    files = [str(file) for some in found for file in some][: 4 if quick else None]
    if not files:
        yield Timing("flights: skipped, since no CSV logs were given", np.nan, np.nan, "", "")
        return
    with TemporaryDirectory() as folder:
        config, result = Path(folder, "robot.yaml"), Path(folder, "result.json")
        given = files if quick else logs
        ours = _command("init", *given, "-o", config)[0]
        ours += _command("replay", *given, "--config", config, "--json", result)[0]
    (baseline,) = _in_turns(lambda: measured(_READ_TABLES, *files)[0])
    work = f"init and replay --json of {len(files)} real logs"
    yield Timing(work, ours, baseline, "s", "importing SciPy and reading them with pyarrow")


def rig(quick: bool) -> Iterator[Timing]:
    if not (find_spec("mujoco") and find_spec("sippy_unipi")):
        yield Timing("rig: skipped, since the robots extra is missing", np.nan, np.nan, "", "")
        return
    runs = Rig(ROBOTS["cart-pole"](), CONDITIONS["noise"]).logs(5 if quick else RUNS, STEPS, 0)
    with TemporaryDirectory() as folder:
        write_tables(logs := Path(folder, "logs"), runs, PERIOD)
        config = Path(folder, "robot.yaml")
        ours = (
            _command("init", logs, "-o", config)[0]
            + _command("replay", logs, "--config", config)[0]
        )
        scale = load_settings(str(config)).scale
    identify(runs[:2], scale, 4)  # So that its imports are not timed.
    baseline = median_seconds(partial(identify, runs, scale, 4), 1)
    yield Timing("init and replay, a noisy cart-pole", ours, baseline, "s", "SIPPY's PARSIM-K")

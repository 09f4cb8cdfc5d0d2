"""The paper's numerical validation. Each dataset goes through a bag and the real replayer."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.influence import Design
from ..core.problem import Problem
from ..core.scores import evaluate
from ..identification.dataset import Dataset
from ..library.result import Result, result_of
from ..logs.discover import one_log
from ..offline.replay.loading import load_logs
from ..settings import Settings
from ..simulation.flights import AXES, SETTINGS, STATE_TOPIC
from ..simulation.plants import PLANTS, Plant, Run
from ..simulation.recording import write_runs
from ..valuation.agreement import spearman
from .metrics import agreement, median_seconds
from .paper_report import PUBLISHED, draw_scatter, paper_text
from .refits import leave_one_out, samples
from .suite import Outcome, Request, with_progress

RIDGE = 1e-3
_HELD_OUT_STEPS = 10_000


def run(request: Request) -> Outcome:
    plants: dict[str, Any] = {}
    points: dict[str, Floats] = {}
    for name in request.chosen(PLANTS):
        seeds = request.seed_range(10 if name.startswith("uav") else 20)
        held_out = _held_out(PLANTS[name], _HELD_OUT_STEPS // (10 if request.quick else 1))
        trials = [_trial(PLANTS[name], seed, held_out) for seed in with_progress(seeds, name)]
        plants[name] = _summarised([figures for figures, _ in trials])
        plants[name] |= {"seeds": len(seeds), "published": PUBLISHED.get(name)}
        points[name] = np.hstack([pairs for _, pairs in trials])
    return Outcome(paper_text(plants), {"plants": plants}, partial(draw_scatter, points))


def replayed(runs: Sequence[Run], period: float) -> Result:
    axes = AXES[: runs[0].states.shape[1] // 2]
    states = [f"{STATE_TOPIC}.{part}[{axis}]" for part in ("position", "velocity") for axis in axes]
    values = {"state.signals": states, "input.signals": SETTINGS["input.signals"], "ridge": RIDGE}
    with TemporaryDirectory() as folder:
        write_runs(Path(folder) / "runs", runs, period)
        loaded = load_logs([one_log(folder)], Settings().changed(values).checked())
    dataset = Dataset(loaded.settings, loaded.trajectories)
    moments = dataset.moments
    scores = evaluate(
        loaded.settings.problem, dataset.ids, moments, moments.sum(axis=0), True, True
    )
    return result_of(scores, scores.design.fit)


def _held_out(plant: Plant, steps: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(2**32)  # No dataset has this seed.
    z, after = samples([plant.run(rng) for _ in range(2 * steps // sum(plant.lengths) * 5 // 4)])
    return z[:steps], after[:steps]


def _trial(
    plant: Plant, seed: int, held_out: tuple[Floats, Floats]
) -> tuple[dict[str, Any], Floats]:
    runs = plant.dataset(seed)
    result = replayed(runs, plant.period)
    model_shifts, truth = leave_one_out(runs, RIDGE)
    assert result.exact is not None
    scores = {
        "fixed": result.if_fixed,
        "stoch": result.if_stoch,
        "stoch, h as printed": result.if_stoch - 2 * result.if_residual,
        "exact": result.exact,
        "stoch without h": result.if_stoch - result.if_residual,
        "stoch without direct": result.if_stoch - result.if_direct,
    }
    figures = {
        "methods": {name: agreement(values, truth) for name, values in scores.items()},
        "milliseconds": _times(runs),
        "exact_error": np.abs(result.exact - truth).max() / np.abs(truth).max(),
        "prediction": _prediction(result, model_shifts, *held_out),
        "theorem": _theorem(result, runs, truth),
    }
    return figures, np.array([truth, result.if_fixed, result.if_stoch])


def _times(runs: Sequence[Run]) -> dict[str, float]:
    """Each from the raw samples, with nothing kept from before."""
    problem = Problem(runs[0].states.shape[1], runs[0].inputs.shape[1], ridge=RIDGE)

    def score(method: str) -> object:
        moments = np.array(
            [problem.layout.moments(r.states[:-1], r.inputs, r.states[1:]) for r in runs]
        )
        total = moments.sum(axis=0)
        if method != "fixed":
            return evaluate(problem, np.arange(len(runs)), moments, total, method == "exact", False)
        with np.errstate(all="ignore"):
            design = Design(problem, total)
        return moments @ design.along(design.riccati_gradient(design.fit.W))

    times = {m: median_seconds(partial(score, m), 3) for m in ("fixed", "stoch", "exact")}
    times["refits"] = median_seconds(lambda: leave_one_out(runs, RIDGE), 1)
    return {method: 1e3 * seconds for method, seconds in times.items()}


def _prediction(result: Result, model_shifts: Floats, z: Floats, after: Floats) -> dict[str, float]:
    theta, nx = np.hstack([result.A, result.B]), len(result.A)

    def loss(parameters: Floats) -> float:
        return 0.5 * float(((after - z @ parameters.T) ** 2).sum()) / len(z)

    truth = np.array([loss(theta + shift) for shift in model_shifts]) - loss(theta)
    scores = result.if_pred(z[:, :nx], z[:, nx:], after)
    explained = 1 - ((truth - scores) ** 2).mean() / truth.var()
    return {"spearman": spearman(scores, truth), "r_squared": float(explained)}


def _theorem(result: Result, runs: Sequence[Run], truth: Floats) -> dict[str, float]:
    parts, (z, after) = result.decompose(), samples(runs)
    remainders = {
        "riccati": parts.riccati_remainder,
        "covariance": parts.covariance_remainder,
        "cross": parts.cross_remainder,
    }
    total = parts.dynamics + parts.residual + parts.direct + sum(remainders.values())
    errors = after - z @ np.hstack([result.A, result.B]).T
    bound = parts.covariance_bound(*(float(np.linalg.norm(v, axis=1).max()) for v in (z, errors)))
    return {
        **{name: float(np.median(np.abs(part / truth))) for name, part in remainders.items()},
        "sum_error": float(np.abs(total - truth).max() / np.abs(truth).max()),
        "share_of_bound": float((np.abs(parts.covariance_remainder) / bound).max()),
    }


def _summarised(trials: Sequence[Any]) -> Any:
    """The same nesting, with statistics over the seeds in place of each figure."""
    if not isinstance(trials[0], dict):
        return {
            "mean": float(np.mean(trials)),
            "sd": float(np.std(trials)),
            "max": float(max(trials)),
        }
    gathered = defaultdict(list)
    for key, value in (item for trial in trials for item in trial.items()):
        gathered[key].append(value)
    return {key: _summarised(values) for key, values in gathered.items()}

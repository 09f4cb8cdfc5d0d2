"""Detection with known truth: 5 of 50 runs carry a fault, and the true plant judges the gain."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import pipeline
from ..identification.dataset import Dataset
from ..report.columns import columns, figure
from ..results import Analysis
from ..settings import Settings
from ..simulation.faults import FAULTS, dataset_with_faults
from ..simulation.flights import FLIGHT
from ..simulation.judging import excess_cost
from ..simulation.plants import DC_MOTOR, PLANTS, Plant, Run
from ..simulation.recording import recorded
from .metrics import auroc
from .suite import Outcome, Request, with_progress
from .suspicion import COLOURS, MOST_REMOVED, gain_without, removal_order, suspicions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RUNS, FAULTY = 50, 5
_PLANTS = {"linear": (DC_MOTOR, 1e-3), "quadrotor": (FLIGHT, 1e-6)}  # With their ridges.
_CLEAN = ("dc-motor", "mass-spring-damper", "uav-hover", "uav-mission")


def run(request: Request) -> Outcome:
    seeds, plants = request.seed_range(20), {}
    for name in request.chosen(_PLANTS):
        plants[name] = {f: _fault(*_PLANTS[name], f, seeds) for f in with_progress(FAULTS, name)}
    clean = {name: (PLANTS[name], 1e-3) for name in _CLEAN} | {"quadrotor": _PLANTS["quadrotor"]}
    false_flags = {name: false_flag_percent(*pair, seeds) for name, pair in clean.items()}
    figures = {"seeds": len(seeds), "plants": plants, "clean_flagged_percent": false_flags}
    return Outcome("\n\n".join(_sections(plants, false_flags)), figures, partial(_draw, plants))


def scored_runs(runs: Sequence[Run], ridge: float, **values: Any) -> Analysis:
    nx, nu = runs[0].states.shape[1], runs[0].inputs.shape[1]
    names = {"state.signals": f"x[0:{nx}]", "input.signals": f"u[0:{nu}]"}
    settings = Settings().changed({**names, "ridge": ridge, "split.duration": 0, **values})
    return pipeline.score(Dataset(settings, recorded(settings, runs)), exact=True)


def false_flag_percent(plant: Plant, ridge: float, seeds: range) -> float:
    sets = (dataset_with_faults(plant, RUNS, [], seed) for seed in seeds)
    return 100 * float(np.mean([scored_runs(runs, ridge).valuation.flagged for runs in sets]))


def _fault(plant: Plant, ridge: float, fault: str, seeds: range) -> dict[str, Any]:
    areas, curves, costs, flags = [], [], [], []
    for seed in seeds:
        runs = dataset_with_faults(plant, RUNS, [fault] * FAULTY, seed)
        faulty, analysis = np.array([bool(r.fault) for r in runs]), scored_runs(runs, ridge)
        ranked = suspicions(analysis, faulty, seed).values()
        areas.append([auroc(values, faulty) for values in ranked])
        gains = [[gain_without(analysis, rows) for rows in removal_order(v)] for v in ranked]
        curves.append([[excess_cost(plant, gain) for gain in curve] for curve in gains])
        protected = scored_runs(runs, ridge, quarantine=True).valuation.design
        costs.append(excess_cost(plant, protected.K) if protected else np.inf)
        flags.append(
            [analysis.valuation.flagged[faulty].sum(), analysis.valuation.flagged[~faulty].sum()]
        )
    by_seed = {"all data": np.array(curves)[:, 0, 0], "quarantine": np.array(costs)}
    by_seed |= dict(zip(COLOURS, np.array(curves)[:, :, FAULTY].T, strict=True))
    return {
        "auroc": dict(zip(COLOURS, np.mean(areas, axis=0).tolist(), strict=True)),
        "flagged": dict(zip(("faulty", "sound"), np.mean(flags, axis=0).tolist(), strict=True)),
        "excess_cost_percent": {name: _over_seeds(values) for name, values in by_seed.items()},
        "median_removal_curves": dict(
            zip(COLOURS, np.median(curves, axis=0).tolist(), strict=True)
        ),
    }


def _over_seeds(costs: Any) -> dict[str, Any]:
    stable = costs[np.isfinite(costs)]
    mean = float(stable.mean()) if len(stable) else np.nan
    return {"mean": mean, "median": float(np.median(costs)), "unstable": len(costs) - len(stable)}


def _cost(cost: Mapping[str, Any]) -> str:
    return figure(cost["mean"]) + (f" [{cost['unstable']}]" if cost["unstable"] else "")


def _sections(plants: Mapping[str, Any], false_flags: Mapping[str, float]) -> Iterator[str]:
    methods = list(COLOURS)[:-2]
    for name, faults in plants.items():
        rows = [
            [
                fault,
                *(f"{f['auroc'][m]:.2f}" for m in methods),
                "{faulty:.2f} + {sound:.2f}".format(**f["flagged"]),
            ]
            for fault, f in faults.items()
        ]
        header = ["fault", *methods, f"flags (of {FAULTY} + of {RUNS - FAULTY})"]
        yield f"{name}: detection AUROC\n" + columns([header, *rows])
        rows = [
            [fault, *map(_cost, f["excess_cost_percent"].values())] for fault, f in faults.items()
        ]
        yield (
            f"{name}: true cost, mean percent above optimal [seeds left unstable]; each ranking "
            f"removes its top {FAULTY}\n"
            + columns([["fault", "all data", "quarantine", *COLOURS], *rows])
        )
    yield "Flagged in clean data: " + ", ".join(f"{n} {p:.1f}%" for n, p in false_flags.items())


def _draw(plants: Mapping[str, Any], canvas: "Figure") -> None:
    canvas.set_size_inches(11, 5.2 * len(plants))
    panels = [(name, fault, f) for name, faults in plants.items() for fault, f in faults.items()]
    for place, (name, fault, figures) in enumerate(panels, 1):
        axes = canvas.add_subplot(2 * len(plants), 3, place)
        for method, curve in figures["median_removal_curves"].items():
            axes.plot(
                curve, ":" if method == "oracle" else "-", color=COLOURS[method], label=method
            )
        axes.set(
            title=f"{name}: {fault}", yscale="log", xlabel="runs removed", xlim=(0, MOST_REMOVED)
        )
        axes.yaxis.set_major_formatter("{x:g}")
        if axes.get_ylim()[1] < 10 * axes.get_ylim()[0]:
            axes.yaxis.set_minor_formatter("{x:g}")
        axes.set_ylabel("median % above optimal" if place % 3 == 1 else "")
    canvas.axes[0].legend(frameon=False, fontsize=6.5, loc="center right")

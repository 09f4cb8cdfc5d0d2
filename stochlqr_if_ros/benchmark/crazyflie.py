"""Detection on real flights: NanoBench, by Syed Izzat Ullah and Jose Baca.

A flight counts as corrupt if a motor command lies outside 0 to 65535, which the hardware cannot
produce. No score sees that rule. The true plant is unknown, so a removal curve shows how well the
remaining model predicts the intact flights.
"""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import pipeline
from ..core.arrays import Bools, diagonal
from ..errors import DataError, LogError, first_failure
from ..identification.dataset import Dataset
from ..logs.discover import find_logs
from ..logs.log import Log
from ..logs.tables.delimited import Delimited
from ..logs.tables.names import Finder
from ..offline.replay.loading import load_logs
from ..report.columns import columns
from ..results import Analysis
from ..settings import Settings
from .metrics import auroc
from .suite import Outcome, Request
from .suspicion import COLOURS, fit_without, removal_order, suspicions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FULL_PWM = 65535.0
_MOTORS = [f"motor_motor_m{k}" for k in range(1, 5)]
_STATES = [f"{p}{a}" for p in "pv" for a in "xyz"] + ["roll", "pitch", "yaw"]
_SETTINGS = {
    "state.signals": _STATES + [f"imu_gyro_{axis}" for axis in "xyz"],
    "input.signals": _MOTORS,
    "input.scale": _FULL_PWM,
    "ridge": 1e-6,
    "split.duration": 0,
}


def is_corrupt(log: Log) -> bool:
    with log.files[0].open("rb") as file:
        table = Delimited(file, _MOTORS)
        blocks = table.blocks([Finder([table]).find(name)[1] for name in _MOTORS])
        commands = np.concatenate([c.numbers() for block in blocks for c in block.columns.values()])
    return bool(((commands < 0) | (commands > _FULL_PWM)).any())


def run(request: Request) -> Outcome:
    loaded = load_logs(find_logs(request.logs), Settings().changed(_SETTINGS).checked())
    if loaded.failures:
        raise LogError(first_failure(loaded.failures))
    labels = {
        name: is_corrupt(loaded.logs[name]) for name in {t.source for t in loaded.trajectories}
    }
    corrupt = np.array([labels[t.source] for t in loaded.trajectories])
    if corrupt.all() or not corrupt.any():
        raise DataError("the flights are all intact or all corrupt; give some of each")
    analysis = pipeline.score(Dataset(loaded.settings, loaded.trajectories), exact=True)
    methods = {
        name: {
            "auroc": auroc(values, corrupt),
            "corrupt_in_top": [int(corrupt[rows].sum()) for rows in removal_order(values)],
            "excess_error_percent": [
                _excess_error(analysis, corrupt, r) for r in removal_order(values)
            ],
        }
        for name, values in suspicions(analysis, corrupt, 0).items()
    }
    figures = {
        "trajectories": len(corrupt),
        "corrupt": int(corrupt.sum()),
        "flagged_corrupt": int(analysis.valuation.flagged[corrupt].sum()),
        "flagged_sound": int(analysis.valuation.flagged[~corrupt].sum()),
        "agreement": analysis.valuation.agreement,
        "methods": methods,
        "warnings": [finding.text for finding in loaded.warnings],
    }
    return Outcome(_text(figures), figures, partial(_draw, methods))


def _excess_error(analysis: Analysis, corrupt: Bools, removed: list[int]) -> float:
    """On the median intact flight, against a model of the intact flights alone."""
    intact = analysis.settings.problem.layout.unpack(analysis.dataset.moments[~corrupt])
    fits = (fit_without(analysis, rows) for rows in (removed, np.flatnonzero(corrupt).tolist()))
    ours, best = (diagonal(fit.residual_map @ intact @ fit.residual_map[0].T) for fit in fits)
    return 100 * float(np.expm1(np.median(np.log(ours / best).mean(axis=1))))


def _text(figures: dict[str, Any]) -> str:
    top = min(figures["corrupt"], len(figures["methods"]["oracle"]["corrupt_in_top"]) - 1)
    rows = [
        [
            name,
            f"{m['auroc']:.3f}",
            m["corrupt_in_top"][top],
            f"{m['excess_error_percent'][top]:.1f}",
        ]
        for name, m in figures["methods"].items()
    ]
    header = ["ranking", "AUROC", f"corrupt in top {top}", "then % excess prediction error"]
    return "\n".join(
        [
            "NanoBench flights, by Syed Izzat Ullah and Jose Baca: {trajectories} trajectories, "
            "{corrupt} corrupt.\nFlagged: {flagged_corrupt} corrupt and {flagged_sound} intact. "
            "Spearman of IF^stoch and exact: {agreement:.3f}.".format(**figures),
            columns([header, *rows]),
            *figures["warnings"],
        ]
    )


def _draw(methods: dict[str, Any], canvas: "Figure") -> None:
    canvas.set_size_inches(9, 3.6)
    labels = {"corrupt_in_top": "corrupt flights removed", "excess_error_percent": "% excess error"}
    for axes, (key, label) in zip(canvas.subplots(1, 2), labels.items(), strict=True):
        for name, method in methods.items():
            axes.plot(
                method[key], ":" if name == "oracle" else "-", color=COLOURS[name], label=name
            )
        axes.set(xlabel="flights removed", ylabel=label)
    canvas.axes[0].legend(frameon=False, fontsize=7)

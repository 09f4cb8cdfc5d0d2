"""The figures on which a control engineer would judge the model and the loop."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..settings import Settings
from ..validation.evidence import Evidence, FreeRuns
from .canvas import FLAGGED, MODEL, PLAIN, data_url, label_of, new_figure, unit_circle

_MOST_STATES, _MOST_INPUTS = 4, 3
_SLOW_POLES = 0.6  # Faster ones are the history's own, and say nothing about stability.


def evidence_figures(
    evidence: Evidence, settings: Settings, period: float
) -> Iterator[tuple[str, str, str]]:
    """Draw each figure, and yield its title, caption and image."""
    states = sorted(np.argsort(-evidence.unexplained)[:_MOST_STATES].tolist())
    names = {k: label_of(settings.states[k], 30) for k in states}
    if runs := evidence.free_runs:
        caption = (
            f"Trajectory {runs.id}, beside the model fitted without it, which is given the logged "
            "commands and runs freely from each dot."
        )
        if len(states) < len(settings.states):
            caption += " These are the states that it predicts worst."
        yield "Predictions", caption, _predictions(runs, names)
    yield (
        "Autocorrelation of the residuals",
        "Residuals of a model with enough history are white: they stay within the band.",
        _autocorrelation(evidence, names),
    )
    yield (
        "Step responses",
        "With no feedback, to a unit step of each command. The band holds 90% of the longer models "
        "that were fitted to resamples. A model in use that leaves it is biased.",
        _responses(evidence, names, settings.inputs[:_MOST_INPUTS], period),
    )
    yield (
        "Closed-loop poles on the resamples",
        "The slower poles of the loop, closed on each of those models.",
        _poles(evidence),
    )


def _panels(rows: int, across: int) -> tuple[Figure, Any]:
    figure = new_figure(0.4 + 1.8 * rows)
    return figure, figure.subplots(rows, across, squeeze=False, sharex=True)


def _predictions(runs: FreeRuns, names: dict[int, str]) -> str:
    figure, panels = _panels(1, len(names))
    for (k, name), axes in zip(names.items(), panels[0], strict=True):
        axes.plot(runs.seconds, runs.logged[:, k], color=MODEL, linewidth=0.8, label="logged")
        for start, run in runs.predicted.items():
            style = {"color": PLAIN, "markevery": [0], "label": "" if start else "predicted"}
            axes.plot(runs.seconds[start : start + len(run)], run[:, k], ".-", linewidth=1, **style)
        axes.set_title(name, loc="left", fontsize=8)
        axes.set_xlabel("seconds", fontsize=8)
    panels[0, 0].legend(frameon=False, fontsize=7)
    return data_url(figure)


def _autocorrelation(evidence: Evidence, names: dict[int, str]) -> str:
    figure, panels = _panels(1, len(names))
    lags = range(1, len(evidence.autocorrelation) + 1)
    for (k, name), axes in zip(names.items(), panels[0], strict=True):
        axes.axhspan(-evidence.white_band, evidence.white_band, color=PLAIN, alpha=0.2, linewidth=0)
        axes.bar(lags, evidence.autocorrelation[:, k], color=MODEL, width=0.6)
        axes.set_title(name, loc="left", fontsize=8)
        axes.set_xlabel("lag in steps", fontsize=8)
        axes.set_ylim(np.multiply([-1, 1], max(0.2, *np.abs(axes.get_ylim()))))
    return data_url(figure)


def _responses(
    evidence: Evidence, names: dict[int, str], inputs: tuple[str, ...], period: float
) -> str:
    ours, (low, high) = evidence.step_response, evidence.step_band
    seconds = period * np.arange(len(ours))
    figure, panels = _panels(len(inputs), len(names))
    for j, command in enumerate(inputs):
        for (k, name), axes in zip(names.items(), panels[j], strict=True):
            band = {"color": PLAIN, "alpha": 0.4, "label": "resamples"}
            axes.fill_between(seconds, low[:, k, j], high[:, k, j], **band)
            axes.plot(seconds, ours[:, k, j], color=MODEL, linewidth=1, label="model in use")
            axes.set_title(f"{label_of(command, 30)}\nto {name}", loc="left", fontsize=8)
    for axes in panels[-1]:
        axes.set_xlabel("seconds", fontsize=8)
    panels[0, 0].legend(frameon=False, fontsize=7)
    return data_url(figure)


def _poles(evidence: Evidence) -> str:
    figure = new_figure(4.0)
    panels = figure.subplots(1, len(evidence.poles), squeeze=False)[0]
    for axes, (name, every) in zip(panels, evidence.poles.items(), strict=True):
        poles = every[np.abs(every) >= _SLOW_POLES * min(np.abs(every).max(), 1)]
        for kind, colour, chosen in (
            ("stable", PLAIN, np.abs(poles) < 1),
            ("unstable", FLAGGED, np.abs(poles) >= 1),
        ):
            style = {"color": colour, "markersize": 3, "rasterized": True, "label": kind}
            axes.plot(poles[chosen].real, poles[chosen].imag, ".", **style)
        unit_circle(axes, poles)
        axes.set_title(f"under {name}", loc="left", fontsize=9)
    return data_url(figure)

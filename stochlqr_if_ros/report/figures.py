"""The report's figures, each as an SVG image in a data URL."""

import base64
import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from ..analysis.assessment import Assessment
from ..core.arrays import Floats
from ..core.result import Result
from ..errors import printable
from ..timeline.tape import Steps
from .text import short_names

PLAIN, FLAGGED, MODEL = "#3b6ea5", "#c8441b", "#444444"
_WIDTH = 10.0
_MOST_PANELS, _MOST_LABELS, _MOST_SIGNALS, _MOST_POINTS = 5, 60, 6, 2000
_RASTER_ABOVE = 500  # Marks; beyond this, a picture is smaller than their outlines.


def _label(text: str, most: int = 44) -> str:
    short = text if len(text) <= most else "\u2026" + text[1 - most :]
    return printable(short).replace("$", r"\$")  # Else it would be set as mathematics.


def _figure(height: float, width: float = _WIDTH) -> Figure:
    return Figure(figsize=(width, height), constrained_layout=True)


def _url(figure: Figure) -> str:
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "report"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Glyphs that this font lacks are drawn by the browser.
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _linear_range(scores: Floats) -> float:
    """Scores up to this size are drawn to scale, and larger ones logarithmically."""
    sizes = np.abs(scores[np.isfinite(scores) & (scores != 0)])
    return float(10 ** np.ceil(np.log10(np.quantile(sizes, 0.75)))) if len(sizes) else 1.0


def _symmetric_log(axes: Any, which: str, scores: Floats) -> None:
    linear = _linear_range(scores)
    if (np.abs(scores[np.isfinite(scores)]) > 3 * linear).any():
        getattr(axes, f"set_{which}scale")("symlog", linthresh=linear)
        locator = SymmetricalLogLocator(base=10, linthresh=linear)
        locator.set_params(numticks=8)
        getattr(axes, f"{which}axis").set_major_locator(locator)


def _boxes(left: Floats, right: Floats, low: Floats, high: Floats, **style: Any) -> PolyCollection:
    corners = np.array([[left, low], [left, high], [right, high], [right, low]]).transpose(2, 0, 1)
    return PolyCollection(list(corners), rasterized=len(left) > _RASTER_ABOVE, **style)


def timeline(assessment: Assessment) -> str:
    """A panel per log; with many logs, a coloured lane for each."""
    names = short_names(t.source for t in assessment.trajectories)
    places = {source: k for k, source in enumerate(names)}
    lane = np.array([places[t.source] for t in assessment.trajectories])
    times = np.array([(t.start, t.end) for t in assessment.trajectories]) / 1e9
    origins = np.full(len(names), np.inf)
    np.minimum.at(origins, lane, times[:, 0])
    left, right = (times - origins[lane, None]).T
    score, flagged = np.nan_to_num(assessment.score), assessment.flagged
    labels, middle = [_label(name) for name in names.values()], (left + right) / 2
    if len(names) <= _MOST_PANELS:
        figure = _figure(1.0 + 1.6 * len(names))
        for k, axes in enumerate(figure.subplots(len(names), squeeze=False, sharey=True)[:, 0]):
            own = lane == k
            colours = np.where(flagged[own], FLAGGED, PLAIN)
            bars = left[own], right[own], 0 * score[own], score[own]
            axes.add_collection(_boxes(*bars, color=colours, linewidth=0.4))
            axes.plot(middle[own & flagged], score[own & flagged], "x", color=FLAGGED)
            axes.axhline(0, color=MODEL, linewidth=0.5)
            _symmetric_log(axes, "y", score)
            axes.autoscale_view()
            axes.set_title(labels[k], loc="left", fontsize=9)
            axes.set_ylabel("score")
    else:
        figure = _figure(1.2 + 0.17 * min(len(names), _MOST_LABELS))
        axes, linear = figure.subplots(), _linear_range(score)
        largest = max(np.abs(score).max(), linear)
        norm = SymLogNorm(linear, vmin=-largest, vmax=largest, base=10)
        edges = {"edgecolor": "#999999", "linewidth": 0.3 * (len(lane) <= _RASTER_ABOVE)}
        boxes = _boxes(left, right, lane - 0.42, lane + 0.42, cmap="RdBu", norm=norm, **edges)
        boxes.set_array(score)
        axes.add_collection(boxes)
        axes.plot(middle[flagged], lane[flagged], "X", color="black", markeredgecolor="white")
        axes.set(xlim=(0, right.max()), ylim=(len(names) - 0.5, -0.5))
        every = -(-len(names) // _MOST_LABELS)
        axes.set_yticks(range(0, len(names), every), labels[::every])
        figure.colorbar(boxes, ax=axes, label="score", aspect=40)
    axes.set_xlabel("seconds from the log's first trajectory")
    return _url(figure)


def agreement(assessment: Assessment) -> str:
    figure = _figure(4.4, _WIDTH / 2)
    axes, exact, estimate = (
        figure.subplots(),
        assessment.scores["exact"],
        assessment.scores["if_stoch"],
    )
    both = np.concatenate([exact, estimate])
    ends = [np.nanmin(both), np.nanmax(both)]
    axes.plot(ends, ends, color=MODEL, linewidth=0.7, label="equal")
    many = len(exact) > _RASTER_ABOVE
    for rows, mark, colour, name in (
        (~assessment.flagged, "." if many else "o", PLAIN, "not flagged"),
        (assessment.flagged, "x", FLAGGED, "flagged"),
    ):
        style: Any = {"color": colour, "label": name, "markersize": 5, "rasterized": many}
        axes.plot(exact[rows], estimate[rows], mark, alpha=0.8, **style)
    for which in "xy":
        _symmetric_log(axes, which, both)
    axes.set(xlabel="exact", ylabel="IF^stoch")
    axes.legend(frameon=False, fontsize=8)
    return _url(figure)


def poles(results: Sequence[tuple[str, Result]]) -> str:
    figure = _figure(4.4, _WIDTH / 2)
    axes, found = figure.subplots(), []
    for (name, result), mark, colour in zip(results, "xo", (FLAGGED, PLAIN), strict=False):
        found.append(np.linalg.eigvals(result.A - result.B @ result.K))
        axes.plot(found[-1].real, found[-1].imag, mark, color=colour, fillstyle="none", label=name)
    points = np.concatenate([*found, [1]])
    low, high = points.real.min(), points.real.max()
    reach = 0.6 * max(high - low, 2 * np.abs(points.imag).max(), 1e-3)
    circle = np.exp(1j * np.linspace(-1, 1, 801) ** 3 * np.pi)  # Finest near 1, where poles crowd.
    axes.plot(circle.real, circle.imag, color=MODEL, linewidth=0.7, label="unit circle")
    centre = (low + high) / 2
    axes.set(xlim=(centre - reach, centre + reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel="real", ylabel="imaginary")
    axes.legend(frameon=False, fontsize=8)
    return _url(figure)


def signals(assessment: Assessment, steps: Steps, model: Result) -> str:
    """The worst-predicted states beside the one-step prediction, then the inputs."""
    settings, nx = assessment.settings, len(model.A)
    predicted = steps.states[:-1] @ model.A.T + steps.inputs @ model.B.T + model.constant
    surprise = ((steps.states[1:] - predicted) ** 2).mean(axis=0) / (model.W.diagonal() + 1e-300)
    inputs = list(range(nx, len(settings.names)))[:2]
    chosen = np.argsort(-surprise)[: _MOST_SIGNALS - len(inputs)].tolist() + inputs
    logged = np.hstack([steps.states[1:], steps.inputs]) * settings.scale + settings.offset
    predicted = predicted * settings.scale[:nx] + settings.offset[:nx]
    seconds = (steps.stamps - steps.stamps[0]) / 1e9
    rows = -(-len(chosen) // 3)
    figure = _figure(0.3 + 1.6 * rows)
    for place, k in enumerate(chosen, 1):
        axes, long = figure.add_subplot(rows, 3, place), len(seconds) > _MOST_POINTS
        if k < nx:
            axes.plot(seconds[1:], logged[:, k], color=FLAGGED, label="logged", rasterized=long)
            style: Any = {"color": PLAIN, "linewidth": 1, "label": "predicted", "rasterized": long}
            axes.plot(seconds[1:], predicted[:, k], "--", **style)
        else:
            axes.step(seconds[:-1], logged[:, k], where="post", color=MODEL, rasterized=long)
        size = f"error {surprise[k] ** 0.5:.3g} x usual" if k < nx else "input"
        axes.set_title(f"{_label(settings.names[k], 30)} ({size})", loc="left", fontsize=8)
        if place > len(chosen) - 3:
            axes.set_xlabel("seconds", fontsize=8)
    figure.axes[0].legend(frameon=False, fontsize=7)
    return _url(figure)

"""The tables and the scatter figure of the paper's benchmark, with its published figures."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..core.arrays import Floats
from ..report.columns import columns, figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = ("spearman", "top5_jaccard", "milliseconds", "median_relative_error")
_MAIN = ("fixed", "stoch", "stoch, h as printed", "exact")
_ABLATIONS = ("stoch", "stoch without h", "stoch without direct", "fixed")


def _published(
    fixed: tuple[float, ...], stoch: tuple[float, ...], refits: float, **rest: Any
) -> Any:
    rows = {"fixed": fixed, "stoch": stoch}
    named = {name: dict(zip(_MEASURES, row, strict=False)) for name, row in rows.items()}
    return {**named, "refits": {"milliseconds": refits}, **rest}


# From Li, Li, Bakshi, Xu and Chen, "Trajectory Influence Functions for Stochastic LQR".
PUBLISHED = {
    "dc-motor": _published(
        (0.820, 0.430, 1.4), (0.998, 0.917, 2.5, 0.04), 39.7, prediction=(0.968, 0.938)
    ),
    "mass-spring-damper": _published(
        (0.675, 0.404, 1.5), (0.998, 0.950, 2.7, 0.03), 44.1, prediction=(0.962, 0.897)
    ),
    "uav-hover": _published((0.932, 0.800, 2.2), (0.966, 0.833, 5.8, 0.18), 43.6),
    "uav-mission": _published(
        (0.897, 0.482, 2.2), (0.295, 0.257, 5.5, 0.81), 47.7, remainders=(0.02, 1.22, 0.006)
    ),
}


def paper_text(plants: Mapping[str, Any]) -> str:
    sections = {
        "Against a loop of SciPy refits: mean +- deviation over seeds, (the paper's)": _main,
        "Ablations: Spearman / median relative error": _ablations,
        "IF^pred against refits, on held-out steps": _prediction,
        "The theorem: median |remainder / exact|; worst error of the sum and of exact; worst share "
        "of the bound": _theorem,
    }
    return "\n\n".join(
        f"{title}\n{columns(rows(plants), (0, 1) if rows is _main else (0,))}"
        for title, rows in sections.items()
    )


def _beside(text: str, published: float | None) -> str:
    return text if published is None else f"{text} ({published:g})"


def _main(plants: Mapping[str, Any]) -> Iterator[list[str]]:
    yield ["plant", "score", "Spearman", "Kendall", "top-5 Jaccard", "median error", "ms"]
    for name, plant in plants.items():
        paper, times = plant["published"] or {}, plant["milliseconds"]
        for method in _MAIN:
            ours, theirs = plant["methods"][method], paper.get(method, {})
            cells = [
                _beside("{mean:.3f} +- {sd:.3f}".format(**ours[key]), theirs.get(key))
                for key in ("spearman", "kendall", "top5_jaccard")
            ]
            error = figure(ours["median_relative_error"]["mean"], ".2g")
            time = f"{times[method.partition(',')[0]]['mean']:.1f}"
            cells.append(_beside(error, theirs.get("median_relative_error")))
            yield [
                name * (method == "fixed"),
                method,
                *cells,
                _beside(time, theirs.get("milliseconds")),
            ]
        time = _beside(
            f"{times['refits']['mean']:.1f}", paper.get("refits", {}).get("milliseconds")
        )
        yield ["", "refits", "", "", "", "", time]


def _ablations(plants: Mapping[str, Any]) -> Iterator[list[str]]:
    yield ["plant", "full", "without h", "without direct", "without both"]
    for name, plant in plants.items():
        rows = (plant["methods"][method] for method in _ABLATIONS)
        yield [
            name,
            *("{spearman[mean]:.3f} / {median_relative_error[mean]:.2f}".format(**r) for r in rows),
        ]


def _prediction(plants: Mapping[str, Any]) -> Iterator[list[str]]:
    yield ["plant", "Spearman", "R^2"]
    for name, plant in plants.items():
        theirs = (plant["published"] or {}).get("prediction", (None, None))
        ours = ("{mean:.3f} +- {sd:.3f}".format(**item) for item in plant["prediction"].values())
        yield [name, *map(_beside, ours, theirs)]


def _theorem(plants: Mapping[str, Any]) -> Iterator[list[str]]:
    yield ["plant", "Riccati", "covariance", "cross", "sum", "exact", "bound"]
    for name, plant in plants.items():
        theorem = plant["theorem"]
        theirs = (plant["published"] or {}).get("remainders", (None,) * 3)
        ours = (figure(theorem[key]["mean"], ".2g") for key in ("riccati", "covariance", "cross"))
        worst = (theorem["sum_error"], plant["exact_error"], theorem["share_of_bound"])
        yield [name, *map(_beside, ours, theirs), *(figure(item["max"], ".2g") for item in worst)]


def draw_scatter(points: Mapping[str, Floats], canvas: "Figure") -> None:
    """Each plant's rows are the refits' shifts, IF^fixed and IF^stoch, pooled over seeds."""
    across = min(len(points), 2 if len(points) == 4 else 3)
    down = -(-len(points) // across)
    canvas.set_size_inches(3.5 * across, 3.2 * down)
    for place, (name, (truth, fixed, stoch)) in enumerate(points.items(), 1):
        axes = canvas.add_subplot(down, across, place)
        axes.plot(truth, fixed, "x", color="#999999", markersize=3, label="IF^fixed")
        axes.plot(truth, stoch, "o", color="#3b6ea5", markersize=3, alpha=0.6, label="IF^stoch")
        axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
        axes.set(title=name, xlabel="cost shift from refitting", ylabel="score")
    canvas.axes[0].legend(frameon=False)

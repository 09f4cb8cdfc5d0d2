"""What the report's figures share. Each is an SVG image in a data URL."""

import base64
import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..errors import printable

# Each has one meaning, here and in page.css: what is good, what is bad, a model, and the logs.
GOOD, BAD, MODEL, LOGGED = "#17806d", "#c8441b", "#3b6ea5", "#444444"
WIDTH = 10.0


def label_of(text: str, most: int = 44) -> str:
    short = text if len(text) <= most else "\u2026" + text[1 - most :]
    return printable(short).replace("$", r"\$")  # Else it would be set as mathematics.


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), constrained_layout=True)


def data_url(figure: Figure) -> str:
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "report"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Glyphs that this font lacks are drawn by the browser.
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def unit_circle(axes: Any, poles: Any) -> None:
    """Draws it, and frames the poles."""
    points = np.append(poles, 1)
    low, high = points.real.min(), points.real.max()
    reach = 0.6 * max(high - low, 2 * np.abs(points.imag).max(), 1e-3)
    circle = np.exp(1j * np.linspace(-1, 1, 801) ** 3 * np.pi)  # Finest near 1, where poles crowd.
    axes.plot(circle.real, circle.imag, color=LOGGED, linewidth=0.7, label="unit circle")
    centre = (low + high) / 2
    axes.set(xlim=(centre - reach, centre + reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel="real", ylabel="imaginary")
    axes.legend(frameon=False, fontsize=8)

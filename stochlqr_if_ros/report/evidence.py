"""The figures on which a control engineer would judge the model and the loop."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.advice import Advice
from ..analysis.assessment import Assessment
from ..control.check import Examiner
from ..core.fit import Fit, fit_many
from ..core.lifting import free_run, step_responses
from ..timeline.tape import Tape
from .canvas import FLAGGED, MODEL, PLAIN, data_url, label_of, new_figure, unit_circle

_MOST_STATES, _MOST_INPUTS = 4, 3
_HORIZON, _WINDOWS = 25, 6
_LAGS = 30
_RESPONSE_STEPS = 50
_MOST_STEPS = 4000  # Of one trajectory.
_MOST_TRAJECTORIES = 30
_MOST_RESAMPLES = 20
_SLOW_POLES = 0.6  # Faster ones are the history's own, and say nothing about stability.


def evidence_figures(advice: Advice) -> Iterator[tuple[str, str, str]]:
    """The title, the caption and the image of each."""
    if advice.examiner is None:
        return
    assessment = advice.assessment
    assert assessment.result is not None
    fit, layout = assessment.result.design.fit, assessment.problem.layout
    motion = layout.squares(assessment.result.moments).sum(axis=0)[layout.change] / fit.steps
    worst = np.argsort(-fit.W.diagonal() / (motion + 1e-300))[:_MOST_STATES]
    states = sorted(worst.tolist())
    some = " These are the states that it predicts worst." * (len(states) < layout.nx)
    rows = np.flatnonzero(assessment.in_use & ~assessment.flagged).tolist()
    tapes = {row: tape for row in rows if (tape := assessment.trajectories[row].tape)}
    row = max(list(tapes)[::-1], key=lambda row: min(tapes[row].steps, _HORIZON * _WINDOWS))
    if len(tapes) > 1:
        yield (
            "Predictions",
            f"Trajectory {assessment.ids[row]}, beside the model fitted without it, which is given "
            f"the logged commands and runs freely from each dot.{some}",
            _predictions(assessment, row, tapes[row], states),
        )
    yield (
        "Autocorrelation of the residuals",
        "Residuals of a model with enough history are white: they stay within the band.",
        _autocorrelation(assessment, fit, list(tapes.values()), states),
    )
    yield (
        "Step responses",
        "With no feedback, to a unit step of each command. The band holds 90% of the longer models "
        "that were fitted to resamples. A model in use that leaves it is biased.",
        _responses(advice, advice.examiner, states),
    )
    yield (
        "Closed-loop poles on the resamples",
        "The slower poles of the loop, closed on each of those models.",
        _poles(advice, advice.examiner),
    )


def _panels(rows: int, across: int) -> tuple[Figure, Any]:
    figure = new_figure(0.4 + 1.8 * rows)
    return figure, figure.subplots(rows, across, squeeze=False, sharex=True)


def _predictions(assessment: Assessment, row: int, tape: Tape, states: list[int]) -> str:
    settings, problem, modelling = assessment.settings, assessment.problem, assessment.modelling
    others = assessment.in_use & ~assessment.flagged & (np.arange(len(assessment.ids)) != row)
    fit = fit_many(problem, modelling.holdouts.moments[others[modelling.modelled]].sum(axis=0))
    past, nx = problem.history, problem.nx
    steps = tape.read(0, past + _HORIZON * _WINDOWS, past)
    seconds = (steps.stamps - steps.stamps[past]) / 1e9
    scale, offset = settings.scale[:nx], settings.offset[:nx]
    figure, panels = _panels(1, len(states))
    for k, axes in zip(states, panels[0], strict=True):
        logged = steps.states[past:, k] * scale[k] + offset[k]
        axes.plot(seconds[past:], logged, color=MODEL, linewidth=0.8, label="logged")
        axes.set_title(label_of(settings.states[k], 30), loc="left", fontsize=8)
        axes.set_xlabel("seconds", fontsize=8)
    for start in range(past, len(steps.inputs), _HORIZON):
        span = slice(start - past, start + _HORIZON)
        taps, known = fit.theta[:, : problem.layout.one], steps.states[start - past : start + 1]
        run = free_run(taps, known, steps.inputs[span], fit.constant)[past:] * scale + offset
        for k, axes in zip(states, panels[0], strict=True):
            style = {"color": PLAIN, "markevery": [0], "label": "predicted" * (start == past)}
            axes.plot(seconds[start : start + len(run)], run[:, k], ".-", linewidth=1, **style)
    panels[0, 0].legend(frameon=False, fontsize=7)
    return data_url(figure)


def _autocorrelation(assessment: Assessment, fit: Fit, tapes: list[Tape], states: list[int]) -> str:
    layout, sums, count = fit.problem.layout, np.zeros((_LAGS + 1, fit.problem.nx)), 0
    for tape in tapes[:: -(-len(tapes) // _MOST_TRAJECTORIES)]:
        steps = tape.read(0, _MOST_STEPS, layout.history)
        errors = layout.vectors(steps.states, steps.inputs) @ fit.residual_map.T
        count += len(errors)
        for lag in range(min(_LAGS + 1, len(errors))):
            sums[lag] += (errors[lag:] * errors[: len(errors) - lag]).sum(axis=0)
    figure, panels = _panels(1, len(states))
    for k, axes in zip(states, panels[0], strict=True):
        axes.axhspan(-2 / count**0.5, 2 / count**0.5, color=PLAIN, alpha=0.2, linewidth=0)
        axes.bar(range(1, _LAGS + 1), sums[1:, k] / sums[0, k], color=MODEL, width=0.6)
        axes.set_title(label_of(assessment.settings.states[k], 30), loc="left", fontsize=8)
        axes.set_xlabel("lag in steps", fontsize=8)
        axes.set_ylim(np.multiply([-1, 1], max(0.2, *np.abs(axes.get_ylim()))))
    return data_url(figure)


def _responses(advice: Advice, examiner: Examiner, states: list[int]) -> str:
    settings, problem = advice.assessment.settings, advice.assessment.problem
    nx, inputs = problem.nx, range(min(problem.nu, _MOST_INPUTS))
    seconds = advice.assessment.period * np.arange(_RESPONSE_STEPS + 1)
    figure, panels = _panels(len(inputs), len(states))
    for j in inputs:
        ours, *others = (
            step_responses(model.taps, problem.nu, _RESPONSE_STEPS)[..., j]
            * (settings.scale[:nx] / settings.scale[nx + j])
            for model in (advice.model, *examiner.resamples)
        )
        low, high = np.quantile(others, [0.05, 0.95], axis=0)
        for k, axes in zip(states, panels[j], strict=True):
            band = {"color": PLAIN, "alpha": 0.4, "label": "resamples"}
            axes.fill_between(seconds, low[:, k], high[:, k], **band)
            axes.plot(seconds, ours[:, k], color=MODEL, linewidth=1, label="model in use")
            title = f"{label_of(settings.inputs[j], 30)}\nto {label_of(settings.states[k], 30)}"
            axes.set_title(title, loc="left", fontsize=8)
            axes.set_xlabel("seconds" * (j == inputs[-1]), fontsize=8)
    panels[0, 0].legend(frameon=False, fontsize=7)
    return data_url(figure)


def _poles(advice: Advice, examiner: Examiner) -> str:
    laws = {"K": advice.static, "the controller": advice.controller}
    if advice.static.taps is advice.controller.taps:
        del laws["the controller"]
    figure = new_figure(4.0)
    for axes, (name, law) in zip(
        figure.subplots(1, len(laws), squeeze=False)[0], laws.items(), strict=True
    ):
        poles = np.concatenate([m.poles(law.taps) for m in examiner.resamples[:_MOST_RESAMPLES]])
        poles = poles[np.abs(poles) >= _SLOW_POLES * min(np.abs(poles).max(), 1)]
        for kind, colour, chosen in (
            ("stable", PLAIN, np.abs(poles) < 1),
            ("unstable", FLAGGED, np.abs(poles) >= 1),
        ):
            style = {"color": colour, "markersize": 3, "rasterized": True, "label": kind}
            axes.plot(poles[chosen].real, poles[chosen].imag, ".", **style)
        unit_circle(axes, poles)
        axes.set_title(f"under {name}", loc="left", fontsize=9)
    return data_url(figure)

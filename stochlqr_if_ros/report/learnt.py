"""What the model says of the robot, in a few lines that its owner can check at a glance."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import listed, printable
from .document import Document

_MOST_NAMED = 4
_NO_BIAS = 0.01  # Of the largest force: a smaller bias is not worth a word.


def learnt_lines(document: Document) -> list[str]:
    return [printable(line) for line in _lines(document)] if document.get("response") else []


def _lines(document: Document) -> Iterator[str]:
    response, states, inputs = (
        document[key] for key in ("response", "state_signals", "input_signals")
    )
    fits = sorted(
        pair for pair in zip(response["fit"], states, strict=True) if not math.isnan(pair[0])
    )
    if fits:
        shares = listed((f"{name} {max(fit, 0):.0%}" for fit, name in fits), _MOST_NAMED)
        yield f"Held-out motion predicted over {response['horizon']:.3g} s, worst first: {shares}."
    if gains := list(_strongest_gains(response["steady_gain"], states, inputs)):
        yield f"Steady gain: {listed(gains, _MOST_NAMED)}."
    times = sorted(set(response["dead_time"]))
    dead_time = f"{times[0]:.3g} to {times[-1]:.3g}" if len(times) > 1 else f"{times[0]:.3g}"
    modes = "; ".join(map(_mode, response["modes"])) or "none"
    yield f"Dead time {dead_time} s. Slowest modes: {modes}."
    if forces := dict(response["forces"]):
        if np.abs(response["bias"]).max() > _NO_BIAS * np.abs(list(forces.values())).max():
            forces["steady load"] = response["bias"]
        parts = []
        for name, commands in forces.items():
            j = int(np.abs(commands).argmax())
            parts.append(f"{name} {commands[j]:.3g} {inputs[j]}")
        yield f"Command that balances: {'; '.join(parts)}."


def _strongest_gains(
    gains: Sequence[Sequence[float]], states: Sequence[str], inputs: Sequence[str]
) -> Iterator[str]:
    for state, row in zip(states, gains, strict=True):
        if not math.isnan(row[0]):
            j = int(np.abs(row).argmax())
            yield f"{row[j]:.3g} {state} per {inputs[j]}"


def _mode(mode: Document) -> str:
    seconds = mode["time_constant"]
    if math.isinf(seconds):
        return "a drift"
    words = f"grows in {-seconds:.3g} s" if seconds < 0 else f"dies out in {seconds:.3g} s"
    return f"{words} at {mode['frequency']:.3g} Hz" if mode["frequency"] else words

"""Nonlinear machines, through `init` and `replay` with only their signals named.

Thresholds were chosen on seeds from 100 on, and figures are reported on those from 0.
"""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..core.lifting import from_lags, step_responses
from ..errors import DataError
from ..offline.replay.api import replay
from ..report.document import Document
from ..simulation.machines import MACHINES, Machine, machine_of
from ..simulation.owners import STYLES, write_logs
from .machines_report import machines_text, summarised
from .robots import proposed_config
from .suite import Outcome, Request, with_progress

_GROWTH = 3.0  # The log of how far an unstable response is followed.


def run(request: Request) -> Outcome:
    names = request.chosen(MACHINES)[: 1 if request.quick and not request.only else None]
    seeds = range(request.seeds or (1 if request.quick else 5))
    plan = list(product(names, STYLES, seeds))
    cases = [case(*planned) for planned in with_progress(plan, "machines")]
    figures = summarised(cases)
    return Outcome(machines_text(figures), figures | {"cases": cases})


def replayed(name: str, style: str, seed: int) -> tuple[Machine, Document | None]:
    """Log a machine, and give the JSON of `replay`; None if the logs give no regulator."""
    machine = machine_of(name, seed)
    runs = STYLES[style](machine, np.random.default_rng([seed, 1]))
    given = {"state.signals": machine.states, "input.signals": machine.inputs}
    with TemporaryDirectory() as folder:
        write_logs(logs := Path(folder, "logs"), machine, runs)
        try:
            return machine, replay(logs, proposed_config(logs, given)).to_dict()
        except DataError:
            return machine, None


def case(name: str, style: str, seed: int) -> Document:
    machine, result = replayed(name, style, seed)
    return {
        "machine": name,
        "style": style,
        "seed": seed,
        "terms": [term["term"] for term in result["model"]["terms"]] if result else [],
        "response_error": response_error(machine, result) if result else np.inf,
    }


def response_error(machine: Machine, result: Document) -> float:
    """The model's worst error in a small step about the offsets, over the true response's peak.

    The step is followed for as long as an errand takes, or until an unstable machine has fallen.
    """
    state, period = np.array(result["state_offset"]), result["period"]
    growth = np.linalg.eigvals(machine.linearised(state)[0]).real.max()
    steps = round(min(machine.settling, _GROWTH / max(growth, 1e-9)) / period)
    model = from_lags(*(np.array(result["model"][key]) for key in "AB"))
    ours = step_responses(model, machine.joints, steps)
    true = machine.step_response(state, period * np.arange(steps + 1))
    return float((np.abs(ours - true).max(axis=(0, 2)) / np.abs(true).max(axis=(0, 2))).max())

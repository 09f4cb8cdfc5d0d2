"""The tables and the figure of the robots benchmark."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..report.columns import columns
from ..report.document import Document
from ..simulation.faults import SUBTLE_FAULTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {
    "controller": "#3b6ea5",
    "static K": "#86b6e2",
    "memoryless": "#c8441b",
    "SIPPY": "#999999",
}
NEAR_OPTIMUM = 1.1
_UNSTABLE = 300.0  # Where an infinite cost is drawn.


def _count(items: Sequence[Any], holds: Callable[[Any], object]) -> list[int]:
    return [sum(bool(holds(item)) for item in items), len(items)]


def _by_kind(cases: Sequence[Document]) -> dict[str, list[Document]]:
    return {name: [c["gains"][name] for c in cases if name in c["gains"]] for name in _COLOURS}


def summarised(cases: Sequence[Document]) -> Document:
    """Each figure is a count, and what it is out of."""
    flags = [case["flags"] for case in cases]
    beside = [case["gains"]["controller"] for case in cases if "SIPPY" in case["gains"]]
    kinds = _by_kind(cases) | {"controller, on SIPPY's cases": beside}
    return {
        "gains": {
            name: {
                "stable": _count(found, lambda g: g["ratio"] < np.inf),
                "within 10% of the optimum": _count(found, lambda g: g["ratio"] <= NEAR_OPTIMUM),
                "flies": _count(found, itemgetter("flies")),
            }
            for name, found in kinds.items()
        },
        "checks": verdict_counts(cases),
        "flags": {
            **{f: _count([x["found"][f] for x in flags], bool) for f in SUBTLE_FAULTS},
            "all faults": _count([hit for x in flags for hit in x["found"].values()], bool),
            "normal runs": [sum(x[key] for x in flags) for key in ("false", "sound")],
        },
        "clean at history 0": _count(
            [case["history"] for case in cases if case["condition"] == "clean"], lambda p: p == 0
        ),
    }


def verdict_counts(cases: Sequence[Document]) -> Document:
    checked = {name: [g for g in found if g["check"]] for name, found in _by_kind(cases).items()}
    checked["all"] = list(chain(*checked.values()))
    return {name: _verdicts(found) for name, found in checked.items() if found}


def remedy_counts(cases: Sequence[Document]) -> Document:
    tried = [outcome for case in cases for outcome in case["remedies"]]
    names = sorted({outcome["remedy"] for outcome in tried})
    groups = {name: [own for own in tried if own["remedy"] == name] for name in names}
    return {
        name: {"improves": _count(own, itemgetter("improves"))}
        for name, own in (groups | {"all": tried}).items()
    }


def _verdicts(gains: Sequence[Document]) -> Document:
    bad, good = [g for g in gains if g["ratio"] == np.inf], [g for g in gains if g["ratio"] <= 2]

    def is_covered(gain: Document) -> bool:
        low, high = gain["check"]["cost_interval"] or (np.inf, None)
        return bool(low <= gain["cost"] <= (high or np.inf))

    return {
        "unstable: sound": _count(bad, lambda g: g["check"]["verdict"] == "sound"),
        "unstable: unsafe": _count(bad, lambda g: g["check"]["verdict"] == "unsafe"),
        "good: sound": _count(good, lambda g: g["check"]["verdict"] == "sound"),
        "good: cost within 25%": _count(
            good, lambda g: abs((g["check"]["cost"] or np.inf) / g["cost"] - 1) <= 0.25
        ),
        "good: in the interval": _count(good, is_covered),
    }


def _share(count: Sequence[int]) -> str:
    return f"{count[0]}/{count[1]}" + (f" ({100 * count[0] / count[1]:.3g}%)" if count[1] else "")


def counts_table(rows: Mapping[str, Document]) -> str:
    body = [[name, *map(_share, row.values())] for name, row in rows.items()]
    return columns([["", *next(iter(rows.values()), {})], *body])


def verdicts_text(counts: Document) -> str:
    return (
        "Verdicts, of gains that are truly unstable and of good ones, within twice the optimum\n"
        + counts_table(counts)
    )


def remedies_text(counts: Document) -> str:
    return "Remedies that improve the verdict or the true cost\n" + counts_table(counts)


def robots_text(figures: Document) -> str:
    flags = columns([fault, _share(count)] for fault, count in figures["flags"].items())
    return (
        f"On the true plant\n{counts_table(figures['gains'])}\n"
        f"Clean rigs that init gives a history of 0: {_share(figures['clean at history 0'])}\n\n"
        f"{verdicts_text(figures['checks'])}\n\nFlagged\n{flags}"
    )


def draw_costs(cases: Sequence[Document], canvas: "Figure") -> None:
    canvas.set_size_inches(9, 3.8)
    axes, conditions = canvas.subplots(), list(dict.fromkeys(c["condition"] for c in cases))
    places = np.array([conditions.index(case["condition"]) for case in cases])
    for k, (name, colour) in enumerate(_COLOURS.items()):
        ratios = np.array([case["gains"].get(name, {}).get("ratio", np.nan) for case in cases])
        across = (
            places + 0.2 * (k - 1.5) + np.random.default_rng(0).uniform(-0.06, 0.06, len(cases))
        )
        heights = np.where(ratios == np.inf, _UNSTABLE, ratios.clip(max=_UNSTABLE / 3))
        axes.plot(across, heights, "o", color=colour, markersize=3.5, alpha=0.8, label=name)
    axes.set(yscale="log", ylabel="true cost over the optimum")
    axes.set_xticks(range(len(conditions)), conditions)
    axes.set_yticks(
        [1, 2, 5, 10, 30, 100, _UNSTABLE], ["1", "2", "5", "10", "30", "100+", "unstable"]
    )
    axes.minorticks_off()
    axes.legend(frameon=False, ncol=len(_COLOURS), loc="lower center", bbox_to_anchor=(0.5, 1))

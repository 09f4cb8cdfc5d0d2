"""Value and the next recording, in words."""

import math

from ..valuation.stage import NOTABLE_VALUE
from .document import Document

_MOST_SHOWN = 9.99  # Of the best cost. Second order says nothing of a larger share.


def worth(value: float | None) -> str:
    """Such as "helps 0.12%". Empty for one that has no value, or too little to matter."""
    if value is None or not abs(value) >= NOTABLE_VALUE:
        return ""
    return f"{'helps' if value > 0 else 'hurts'} {_percent(abs(value))}"


def _percent(share: float) -> str:
    if share > _MOST_SHOWN:
        return f">{_MOST_SHOWN:.0%}"
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def value_sentence(document: Document) -> str:
    values = [entry["value"] for entry in document["trajectories"]]
    helping = sum(value >= NOTABLE_VALUE for value in values)
    hurting = sum(value <= -NOTABLE_VALUE for value in values)
    if all(map(math.isnan, values)):
        return "Value needs two trajectories or more."
    sentence = (
        f"Of {len(values)} trajectories, {helping} help and {hurting} hurt, by "
        f"{_percent(NOTABLE_VALUE)} of the best cost or more."
    )
    if (retained := sum(entry["retained"] for entry in document["trajectories"])) < len(values):
        sentence += f" The model retains {retained}."
    return sentence


def next_sentence(document: Document) -> str:
    """From a result or the node's summary, as it is or after a trip through JSON."""
    plan, cost = document.get("next"), document.get("cost")
    if not plan or not cost:
        return (
            "Record more, with random dither added to the commands; these are too few to size it."
        )
    now, after = (
        math.nan if plan[key] is None else plan[key] / cost
        for key in ("present_regret", "expected_regret")
    )
    if math.isnan(now) or math.isnan(after):
        return f"The logs leave a command's effect open, so start gently: record {plan['advice']}."
    if not plan["worthwhile"]:
        return f"More data would gain next to nothing: {_percent(now)} of the cost at most."
    return (
        f"Record {plan['advice']}. That should cut the cost of having too little data from "
        f"{_percent(now)} to {_percent(after)}."
    )

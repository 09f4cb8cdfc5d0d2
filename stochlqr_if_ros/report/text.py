"""The ranked table for a terminal, and the same rows as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from ..errors import printable
from ..timeline.tally import DROPS
from ..valuation.flags import MIN_TRAJECTORIES
from ..valuation.stage import TRUSTED_AGREEMENT, Valuation
from .advice import next_sentence, value_sentence, worth
from .columns import columns, figure
from .document import Document
from .learnt import learnt_lines
from .verdicts import check_rows, checks_in, comparison, headlines, set_point_range

_WIDEST_GAIN = 12
_FORMULA_STARTS = ("=", "+", "-", "@")


def flags_sentence(valuation: Valuation) -> str:
    count, flagged = len(valuation.flagged), int(valuation.flagged.sum())
    if np.isnan(valuation.screening.flags.deviation).all():
        return f"Flags need at least {MIN_TRAJECTORIES} trajectories in which the robot moves."
    if not flagged:
        return f"None of {count} trajectories is out of line."
    start = f"{flagged} of {count} trajectories {'is' if flagged == 1 else 'are'} flagged"
    if valuation.identification.dataset.settings.quarantine:
        return f"{start}; the gain leaves out {valuation.quarantined.sum()}."
    return f"{start}, and still in the gain; quarantine: true leaves them out."


def model_sentence(document: Document) -> str:
    return (
        f"{sum(entry['steps'] for entry in document['trajectories'])} steps of "
        f"{document['period']:.4g} s; history {document['history']}. Predicted cost "
        f"{document['cost']:.6g}; spectral radius under K {document['spectral_radius']:.4f}."
    )


def agreement_sentence(valuation: Valuation) -> str:
    if not valuation.has_exact:
        return "Ranked by IF^stoch, a first-order estimate."
    if math.isnan(agreement := valuation.agreement):
        return "Ranked by the exact score."
    standing = "can be trusted" if agreement >= TRUSTED_AGREEMENT else "is a poor guide"
    return f"Ranked by the exact score. IF^stoch {standing} here (Spearman {agreement:.3f})."


def short_names(sources: Iterable[str]) -> dict[str, str]:
    """Each source without the folders that all of them share."""
    names = list(dict.fromkeys(sources))
    levels = zip(*(name.split("/")[:-1] for name in names), strict=False)
    shared = sum(len(same[0]) + 1 for same in takewhile(lambda level: len(set(level)) == 1, levels))
    return {name: name[shared:] or name for name in names}


def log_origins(entries: Iterable[Document]) -> dict[str, float]:
    """When each source's first trajectory starts."""
    return {e["source"]: e["start"] for e in sorted(entries, key=lambda e: -e["start"])}


def ranked_table(valuation: Valuation, document: Document, top: int, group_by: str | None) -> str:
    return "\n\n".join(_sections(valuation, document, top, group_by)) + "\n"


def _sections(
    valuation: Valuation, document: Document, top: int, group_by: str | None
) -> Iterator[str]:
    entries = document["trajectories"]
    names = short_names(entry["source"] for entry in entries)
    yield _verdicts(document)
    if learnt := learnt_lines(document):
        yield "\n".join(learnt)
    yield (
        f"{value_sentence(document)}\n{flags_sentence(valuation)}\n"
        f"{printable(next_sentence(document))}\n{model_sentence(document)}\n"
        f"{agreement_sentence(valuation)}\n"
        "A score is the cost without the trajectory less the cost with it: negative raises it."
    )
    ranked = [entries[row] for row in valuation.ranking.tolist()]
    shown = [e for rank, e in enumerate(ranked) if rank < top or not top or e["flagged"]]
    origins = log_origins(entries)
    scores = ("exact", "if_stoch", "if_fixed", "regret")
    rows: list[list[object]] = [["id", "source", "at (s)", "steps", "value", *scores, ""]]
    for e in shown:
        mark = next((word for word in ("quarantined", "flagged", "rare") if e[word]), "")
        place = [
            e["id"],
            names[e["source"]],
            f"{e['start'] - origins[e['source']]:.1f}",
            e["steps"],
        ]
        rows.append(
            [*place, worth(e["value"]) or "neither", *(figure(e[name]) for name in scores), mark]
        )
    table = columns(rows, (1, 4, 9))
    if hidden := len(ranked) - len(shown):
        table += f"\n... and {hidden} more (--top 0 shows all)"
    yield table
    if reasons := [printable(f"  {e['id']}: {e['reason']}") for e in ranked if e["flagged"]]:
        yield "\n".join(["Why they are flagged:", *reasons])
    if group_by:
        yield _groups(document["groups"][group_by], group_by)
    yield _gain(document)
    if dropped := document["dropped"]:
        lines = ([count, reason, f"({DROPS.get(reason, '')})"] for reason, count in dropped.items())
        yield "Dropped:\n" + columns((["", *line] for line in lines), (2, 3))
    if document["warnings"]:
        yield "\n".join(["Warnings:", *(f"  {printable(text)}" for text in document["warnings"])])


def _verdicts(document: Document) -> str:
    lines = [
        printable(f"{name} is {verdict.upper()}: {reason}.")
        for name, verdict, reason in headlines(document)
    ]
    rows = check_rows(document)
    notes = set_point_range(document), comparison(document)
    return "\n".join(filter(None, [*lines, columns(rows), *notes]))


def _groups(groups: list[Document], name: str) -> str:
    counts = ("trajectories", "steps", "flagged")
    rows = [
        [
            g["name"],
            *(g[c] for c in counts),
            worth(g["value"]) or "neither",
            figure(g["exact"]),
            figure(g["regret"]),
        ]
        for g in groups
    ]
    return columns([[name, *counts, "value", "exact", "regret"], *rows])


def _gain(document: Document) -> str:
    caution = "DO NOT USE THIS GAIN: see the warnings.\n" if document["gain_problem"] else ""
    title = f"{caution}Gain K, for u = input.offset - K (x - state.offset)"
    if len(document["input_signals"]) > _WIDEST_GAIN:
        return f"{title}: see --json."
    rows = zip(document["state_signals"], zip(*document["K"], strict=True), strict=True)
    body = [[state, *(f"{value:.5g}" for value in gains)] for state, gains in rows]
    table = columns([["", *document["input_signals"]], *body])
    if "The controller" in checks_in(document):
        table += "\nThe controller is in --json, which `stochlqr_if export` turns into C."
    return f"{title}, a column per input:\n{table}"


def csv_text(entries: list[Document]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(entries[0])
    writer.writerows(map(_cell, entry.values()) for entry in entries)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # A spreadsheet would run a name that looks like a formula.
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, float) and math.isnan(value) else value

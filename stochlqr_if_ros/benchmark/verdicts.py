"""How often the check is misled by poor logs, of linear robots drawn at random.

Thresholds were chosen on seeds from 1000 on, and figures are reported on those from 0.
"""

from ..report.document import Document
from ..simulation.random_rigs import random_logs
from .remedies import followed
from .robots import judged_gains
from .robots_report import remedies_text, remedy_counts, verdict_counts, verdicts_text
from .suite import Outcome, Request, with_progress

_FOLLOWED = 4  # Advice is followed on one seed in so many, since it takes long.


def run(request: Request) -> Outcome:
    request.chosen(())  # Its robots have no names, so --only is refused.
    cases = list(map(case, with_progress(request.seed_range(400), "rigs")))
    checks, remedies = verdict_counts(cases), remedy_counts(cases)
    text = f"{verdicts_text(checks)}\n\n{remedies_text(remedies)}"
    return Outcome(text, {"checks": checks, "remedies": remedies, "cases": cases})


def case(seed: int) -> Document:
    found, judge = judged_gains(*random_logs(seed), seed)
    remedies = [] if seed % _FOLLOWED else followed(judge, found["gains"], found["next"])
    return {"seed": seed, **found, "remedies": remedies}

"""How often the check is misled by poor logs, of linear robots drawn at random.

Thresholds were chosen on seeds from 1000 on, and figures are reported on those from 0.
"""

from ..simulation.random_rigs import random_logs
from .robots import judged_gains
from .robots_report import verdict_counts, verdicts_text
from .suite import Outcome, Request, with_progress


def run(request: Request) -> Outcome:
    request.chosen(())  # Its robots have no names, so --only is refused.
    cases = [
        {"seed": seed, **judged_gains(*random_logs(seed), seed)}
        for seed in with_progress(request.seed_range(400), "rigs")
    ]
    counts = verdict_counts(cases)
    return Outcome(verdicts_text(counts), {"checks": counts, "cases": cases})

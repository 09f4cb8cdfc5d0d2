"""Today's robot: a model of the newest trajectories alone, where they differ from the rest."""

import numpy as np

from ..identification.arx import ArxModel
from ..identification.dataset import Dataset
from ..identification.grouping import GroupedSamples, MomentCache
from ..identification.unbiased import needed_prior, unbiased_fit
from ..identification.validation_model import ValidationModel, longest_supported
from ..identification.wild import tame_samples
from ..valuation.stage import Valuation

_STEPS = 2048  # Per group.
_COMPARED = 12  # Earlier trajectories, beside which a glitch is told from a change.


def newest_count(valuation: Valuation) -> int:
    """How many trajectories at the end are mostly flagged, or follow the last change of plant."""
    flagged, changes = valuation.flagged, valuation.screening.changes
    # The tail in which flags outnumber the others by most. A change need not show in every one.
    surplus = np.cumsum(np.where(flagged[::-1], 1, -1))
    if surplus.max(initial=0) > 0:
        return int(surplus.argmax()) + 1
    return len(flagged) - changes[-1] if changes else 0


def newest_model(
    dataset: Dataset, count: int, validation: ValidationModel, cache: MomentCache
) -> ArxModel | None:
    """None if there are none, or they are only corrupt, which says nothing of the robot."""
    if not count:
        return None
    recent = Dataset(dataset.settings, dataset.trajectories[-count - _COMPARED :])
    wanted = set(dataset.ids[-count:].tolist())
    if not (samples := {key: own for key, own in tame_samples(recent).items() if key in wanted}):
        return None
    grouped, terms = GroupedSamples(samples, cache), validation.problem.terms
    history = max(longest_supported(grouped, validation.history), terms.least_history)
    total = grouped.moments(history, 0, _STEPS, terms).total()
    if not np.any(total.moments):
        return None
    fit = unbiased_fit(total.layout, total.moments[0], needed_prior(total.layout, total.moments[0]))
    return validation.linearised(fit, lead=0)

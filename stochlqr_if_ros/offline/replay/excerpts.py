"""Samples are not kept, so those of a few trajectories are read again when they are to be shown."""

from collections.abc import Sequence

from ...logs.formats import Kind
from ...logs.reader import Reading
from ...logs.reading import reduce_log
from ...timeline.trajectory import Steps, Trajectory
from .corpus import Corpus


def samples_of(corpus: Corpus, wanted: Sequence[Trajectory]) -> dict[int, Steps]:
    """By id. A trajectory that only a store holds has none."""
    ids = {t.identity: t.id for t in wanted}
    found = {}
    for name in {t.source for t in wanted}:
        if (log := corpus.logs.get(name)) and log.kind is not Kind.STORE:
            reading = Reading(keep={t.start for t in wanted if t.source == name})
            for t in reduce_log(log, corpus.settings, reading).trajectories:
                if t.samples and t.identity in ids:
                    found[ids[t.identity]] = t.samples
    return found

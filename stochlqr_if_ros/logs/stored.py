"""A store, read as a log."""

from .. import findings
from ..errors import LogError, SignalError
from ..settings import Settings
from ..store import Store
from .reader import Reader, Reading, Reduction
from .survey import Survey


class StoreReader(Reader):
    def survey(self, settings: Settings) -> Survey:
        raise LogError("a store has its settings already; give a log")

    def reduce(self, settings: Settings, reading: Reading) -> Reduction:
        with Store(self.log.files[0]) as store:
            settings = store.close_slices(settings)
            if settings.open_slices:
                raise SignalError(
                    f"{settings.open_slices[0]} has no bounds; give them, to match it"
                )
            store.check(settings)
            reduction = Reduction(self.log, settings, store.load())
            if removed := store.count(removed=True):
                reduction.tally.notes["removed"] = findings.REMOVED_LEFT_OUT(count=removed)
        return reduction

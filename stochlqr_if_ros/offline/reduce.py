"""Reduces one log to its trajectories' statistics. Logs reduce independently of each other."""

from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from itertools import islice

from ..errors import Error, LogError, SignalError
from ..logs.discover import Kind, Log
from ..settings import Settings
from ..store import Store
from ..stream.aligner import Aligner
from ..stream.intake import Intake, wanted_topics
from ..stream.recorder import Recorder
from ..stream.sources import CLOCK_SOURCE
from ..stream.tally import Tally
from ..trajectory import Trajectory

Progress = Callable[[float], object]


@dataclass
class Reduction:
    log: Log
    settings: Settings  # With open slices closed.
    trajectories: list[Trajectory] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    joints: dict[str, str] = field(default_factory=dict)
    error: str = ""


@dataclass(frozen=True)
class Reading:
    """Options that only some callers need."""

    keep: Container[int] = ()  # Start times of the trajectories whose samples are wanted.
    batches: int | None = None  # Stop early.
    progress: Progress | None = None

    def report(self, share: float) -> None:
        if self.progress:
            self.progress(share)


def reduce_log(log: Log, settings: Settings, reading: Reading | None = None) -> Reduction:
    """A log that cannot be used gives an `error`, so that one failure does not stop the rest."""
    reducers = {Kind.BAG: _reduce_bag, Kind.TABLE: _reduce_table, Kind.STORE: _reduce_store}
    try:
        if log.kind is Kind.UNUSABLE:
            raise LogError(log.problem)
        reduction = reducers[log.kind](log, settings, reading or Reading())
    except (Error, OSError, UnicodeError) as error:
        return Reduction(log, settings, error=str(getattr(error, "strerror", None) or error))
    unnamed = log.files[0].stem if log.kind is Kind.STORE else log.folder_name
    reduction.trajectories = [
        replace(t, vehicle=t.vehicle or settings.vehicle or unnamed) for t in reduction.trajectories
    ]
    return reduction


def _reduce_bag(log: Log, settings: Settings, reading: Reading) -> Reduction:
    from ..logs.bag import Bag, of_topic
    from ..logs.definitions import message_type

    with Bag(log) as bag:
        try:
            topics = {name: bag.find_topic(name) for name in wanted_topics(settings)}
        except SignalError as error:
            raise SignalError("; ".join([str(error), *bag.losses])) from None
        clock = CLOCK_SOURCE.origin
        use_clock = settings.clock == "auto" and clock in bag.topics and bag.counts()[clock] > 1
        intake = Intake(settings, log.name, use_clock, reading.keep)
        for name, topic in topics.items():
            intake.connect(name, message_type(topic, settings.msg_paths))
        if use_clock and intake.reference in (None, CLOCK_SOURCE) and clock not in topics:
            topics[clock] = bag.topics[clock]
            intake.connect(clock, message_type(topics[clock]))
        trajectories, heard = [], set()
        for batch in islice(
            bag.batches({topic.name for topic in topics.values()}), reading.batches
        ):
            for name, topic in topics.items():
                received, raws = of_topic(batch, topic.name)
                intake.feed(name, received, raws)
                heard |= {name} if raws else set()
            trajectories += intake.advance()
            reading.report(bag.progress)
        trajectories += intake.finish()
        if silent := [name for name in topics if name not in heard]:
            cause = f"{silent[0]} is declared but has no message; pick another topic"
            raise SignalError("; ".join([cause, *bag.losses]))
        intake.tally.notes.update((loss, loss) for loss in bag.losses)
    joints: dict[str, str] = {}
    for reader in intake.readers.values():
        if problem := reader.problem():
            raise SignalError(problem)
        joints |= reader.joints
    if settings.time_field and not any(r.has_time_field for r in intake.readers.values()):
        raise SignalError(f"no topic has the time.field {settings.time_field}; correct or unset it")
    return Reduction(log, intake.settings, trajectories, intake.tally, joints)


def _reduce_table(log: Log, settings: Settings, reading: Reading) -> Reduction:
    from ..logs.table import Table
    from ..logs.table_samples import TableSamples
    from ..stream.reader import close_slices

    with Table(log.files[0], settings.state_signals + settings.input_signals) as table:
        settings = close_slices(settings, table.array_length)
        tally = Tally()
        samples = TableSamples(table, settings, tally)
        recorder = Recorder(settings, log.name, tally, reading.keep)
        stamped = replace(settings, clock="header")  # A table has no other clock.
        aligner = Aligner(stamped, samples.sources, samples.sources[0], recorder, tally)
        for batch in islice(samples.batches(), reading.batches):
            for source, rows in batch:
                aligner.feed(source, rows)
            aligner.advance()
            reading.report(table.progress)
        aligner.finish()
    return Reduction(log, settings, recorder.take(), tally)


def _reduce_store(log: Log, settings: Settings, reading: Reading) -> Reduction:
    with Store(log.files[0]) as store:
        settings = store.close_slices(settings)
        if settings.open_slices:
            raise SignalError(f"{settings.open_slices[0]} has no bounds; give them, to match it")
        store.check(settings)
        reduction = Reduction(log, settings, store.load())
        if removed := len(store.load(removed=True)):
            reduction.tally.notes["removed"] = f"{removed} removed trajectories are left out"
    return reduction

"""The reader of every table: its rows go through the same alignment as messages do."""

import re
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ... import findings
from ...errors import Error, LogError, SignalError, listed
from ...findings import Finding
from ...settings import Settings
from ...settings.signals import quoted
from ...timeline.aligner import Aligner
from ...timeline.clock import NEVER, joined, rows_of
from ...timeline.recorder import Recorder
from ...timeline.sources import Readings, Source, group_signals
from ...timeline.tally import Tally
from ...timeline.topics import close_slices
from ..log import Log
from ..packing import unpacked
from ..reader import Reader, Reading, Reduction
from ..survey import MOST_ROWS, MOST_VALUES, TABLE, Series, Survey
from .names import Finder, Place, numbered
from .samples import Batch, SparserThanItSeemedError, TableSamples
from .table import Block, Column, Table
from .times import clock_of

_MOST_LABELS = 0.2  # Distinct values of a text column that may mark episodes, per row.
_FEW_LABELS = 8  # For one that is logged only when it changes.


class TableReader(Reader):
    called = "table"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self.losses: list[Finding] = []

    @abstractmethod
    def tables(self, path: Path, wanted: Sequence[str], resources: ExitStack) -> Sequence[Table]:
        """Those in one file. `wanted` names some columns, which helps to find a header."""

    @contextmanager
    def opened(self, wanted: Sequence[str]) -> Iterator[Sequence[Table]]:
        with ExitStack() as resources:
            tables: list[Table] = []
            for file, topic in zip(self.log.files, self.log.topics or [""], strict=True):
                found = self.tables(unpacked(file, resources, self.losses), wanted, resources)
                for table in found:
                    table.name = table.name or topic
                    if re.search(r"_\d$", topic) and table.columns[0] == "timestamp":
                        # ulog2csv writes whole microseconds.
                        table.time_unit = "us" if _is_whole(table.head(0)) else ""
                tables += found
            causes = "".join(f"; {loss.text}" for loss in self.losses[:2])
            if not tables:
                raise LogError(
                    f"this {self.called} holds no series of numbers; give another log{causes}"
                )
            try:
                yield tables
            except SignalError as error:  # What is missing may be what was lost.
                raise SignalError(f"{error}{causes}") from None

    def survey(self, settings: Settings) -> Survey:
        with self.opened(()) as tables:
            return Survey([_series_of(table, settings) for table in tables], self.losses)

    def reduce(self, settings: Settings, reading: Reading) -> Reduction:
        with self.opened(settings.state_signals + settings.input_signals) as tables:
            finder = Finder(tables)
            settings = close_slices(settings, finder.array_length)
            places = finder.find_all((*settings.names, *settings.markers), settings.names)
            sparse: set[str] = set()
            while True:
                with suppress(SparserThanItSeemedError):
                    return self._aligned(places, sparse, settings, reading)

    def _aligned(
        self, places: Mapping[str, Place], sparse: set[str], settings: Settings, reading: Reading
    ) -> Reduction:
        tally, by_table = Tally(), defaultdict[Table, dict[str, int]](dict)
        for signal, (table, place) in places.items():
            by_table[table][signal] = place

        def sampled_with(signal: str) -> tuple[str, bool]:
            first = signal if signal in sparse else next(iter(by_table[places[signal][0]]))
            return first, signal in sparse

        sources = group_signals(settings, sampled_with)
        streams = [
            TableSamples(table, own, settings, tally, sparse).batches(
                [source for source in sources if source.signals[0] in own], sources[0]
            )
            for table, own in by_table.items()
        ]
        recorder = Recorder(settings, self.log.name, tally)
        stamped = replace(settings, clock="header")  # A table has no other clock.
        aligner = Aligner(stamped, sources, sources[0], recorder, tally)
        for batch in islice(_in_step(streams), reading.batches):
            for source, samples in batch:
                aligner.feed(source, samples)
            aligner.advance()
            reading.report(min(table.progress for table in by_table))
        aligner.finish()
        if sparse:
            tally.notes["sparse"] = findings.SPARSE_COLUMN(columns=listed(sorted(sparse)))
        tally.notes.update((loss.text, loss) for loss in self.losses)
        return Reduction(self.log, settings, recorder.take(), tally)


def _is_whole(times: Column) -> bool:
    values = times.numbers()
    return bool(
        (values % 1 == 0).all()
        and values.max(initial=0) < 1e12
        and np.diff(values).sum() > 200 * len(values)
    )


def _in_step(
    streams: Sequence[Iterator[tuple[int, Batch]]],
) -> Iterator[list[tuple[Source, Readings]]]:
    """The samples of several tables, up to times that all of them have reached."""
    reached = dict.fromkeys(streams, NEVER)
    held: Batch = {}
    while reached:
        behind = min(reached, key=reached.__getitem__)
        if batch := next(behind, None):
            reached[behind] = batch[0]
            held |= {source: joined(held.get(source), new) for source, new in batch[1].items()}
        else:
            del reached[behind]
        horizon = min(reached.values(), default=-NEVER)
        counts = {s: int(own.received.searchsorted(horizon, "right")) for s, own in held.items()}
        if any(counts.values()):
            yield [(source, rows_of(held[source], slice(n))) for source, n in counts.items()]
            held = {source: rows_of(held[source], slice(n, None)) for source, n in counts.items()}


def _series_of(table: Table, settings: Settings) -> Series:
    series, clock = Series(table.name, TABLE, 0), None
    try:
        clock = clock_of(table, settings)
        series.time, series.note = clock.name, "; ".join(note.text for note in clock.notes)
    except Error as error:
        series.note = str(error)
    times, everything = clock.columns if clock else [], range(len(table.columns))
    room = min(MOST_ROWS, MOST_VALUES // len(everything))
    blocks: list[Block] = []
    places = set(everything)
    for block in table.blocks(places, times):
        blocks += [block] * (series.count < room)
        series.count += block.count
        if series.count >= room:
            places.intersection_update([0])  # The rest are only counted.
    if clock and blocks:
        stamps = np.concatenate([read[good] for read, good in map(clock.read, blocks)])
        series.received = series.stamps = stamps[:room]
    repeated = {name for name, copies in Counter(table.columns).items() if copies > 1}
    for k in (k for k in everything if k not in times and table.columns[k] and blocks):
        name = numbered(k) if table.columns[k] in repeated else quoted(table.signal(k))
        grouping, parts = table.head(k).grouping(), [block.columns[k] for block in blocks]
        series.signals[name] = np.concatenate([part.numbers(grouping) for part in parts])[:room]
        if any(part.is_text for part in parts) and np.isnan(series.signals[name]).mean() > 0.5:
            words = [cell.strip() for part in parts if part.is_text for cell in part.data]
            distinct = dict.fromkeys(filter(None, words))
            if 1 < len(distinct) <= max(_MOST_LABELS * series.count, _FEW_LABELS):
                series.labels[name] = list(distinct)
    return series

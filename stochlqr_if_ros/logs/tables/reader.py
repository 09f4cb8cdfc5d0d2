"""The reader of every table: its rows go through the same alignment as messages do."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import islice

import numpy as np

from ...errors import Error
from ...settings import Settings
from ...timeline.aligner import Aligner
from ...timeline.recorder import Recorder
from ...timeline.tally import Tally
from ...timeline.topics import close_slices
from ..reader import Reader, Reading, Reduction
from ..survey import MOST_ROWS, MOST_VALUES, Series, Survey
from .cells import grouping_mark, numbers
from .samples import TableSamples
from .table import Table
from .times import TableTime


class TableReader(Reader):
    @abstractmethod
    def open(self, wanted: Sequence[str]) -> AbstractContextManager[Table]:
        """`wanted` names some of the columns, which helps to find the header."""

    def survey(self, settings: Settings) -> Survey:
        with self.open(()) as table:
            rows = filter(table.fits, table.rows())
            head = list(islice(rows, min(MOST_ROWS, MOST_VALUES // 5 // len(table.columns))))
            series = Series("", "CSV", len(head) + sum(1 for _ in rows))
            clock_columns = []
            try:
                clock = TableTime(table, settings)
                times = [time for time in map(clock, head) if time is not None]
                series.received = series.stamps = np.array(times, dtype=np.int64)
                clock_columns, series.note = clock.columns, clock.note.text if clock.note else ""
                series.name = "+".join(table.columns[k] for k in clock_columns)
            except Error as error:
                series.note = str(error)
            for k, name in enumerate(table.columns):
                if name and k not in clock_columns:
                    cells = [row[k] for row in head]
                    series.signals[name] = numbers(cells, grouping_mark(cells[:200]))
        return Survey([series], [])

    def reduce(self, settings: Settings, reading: Reading) -> Reduction:
        with self.open(settings.state_signals + settings.input_signals) as table:
            settings = close_slices(settings, table.array_length)
            tally = Tally()
            samples = TableSamples(table, settings, tally)
            recorder = Recorder(settings, self.log.name, tally)
            stamped = replace(settings, clock="header")  # A table has no other clock.
            aligner = Aligner(stamped, samples.sources, samples.sources[0], recorder, tally)
            for batch in islice(samples.batches(), reading.batches):
                for source, rows in batch:
                    aligner.feed(source, rows)
                aligner.advance()
                reading.report(table.progress)
            aligner.finish()
        return Reduction(self.log, settings, recorder.take(), tally)

"""WPILib's data log as tables. Entries that were logged together share one."""

import mmap
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from hashlib import blake2b
from pathlib import Path

import numpy as np

from ... import findings
from ...core.arrays import Bools, Ints
from ...errors import LogError, listed
from ..packing import MOST_BYTES, too_large_for_memory
from .on_change import lacks_repeats
from .reader import TableReader
from .table import BLOCK_ROWS, HEAD_ROWS, MOST_COLUMNS, Block, Column, Table
from .wpilog_records import DataLog, Entry, Records
from .wpistruct import Member, Schemas

_NUMBERS = {"double": "double", "float": "float", "int64": "int64", "boolean": "bool"}
_SCHEMA = "/.schema/struct:"
_CYCLE = "/Timestamp"  # AdvantageKit writes it in every cycle, and all else only on change.
_HOLE = 1.5  # Usual steps.
_FAR = 10  # Usual steps from all other records.

Signal = tuple[Entry, Member | None]  # None for text.


class WpiLogReader(TableReader):
    called = "WPILog"

    def tables(self, path: Path, wanted: Sequence[str], resources: ExitStack) -> Sequence[Table]:
        log = _opened(path)
        self.losses += [findings.CUT_SHORT_TABLE()] * (not log.is_whole)
        entries = [entry for entry in log.entries.values() if entry.places]
        schemas = Schemas(
            {
                entry.name.partition(_SCHEMA)[2]: log.texts(log.records(entry).rows([-1]))[0]
                for entry in entries
                if _SCHEMA in entry.name
            }
        )
        cycles = _cycles(log)
        together: dict[bytes, list[Signal]] = {}
        unread, count = [], 0
        for entry in (entry for entry in entries if cycles is None or entry.name != _CYCLE):
            records = log.records(entry)
            if signals := _signals(entry, records, schemas):
                together.setdefault(blake2b(records.times.tobytes()).digest(), []).extend(signals)
            elif len(entry.places) > 1:
                unread.append(entry.name)
            if (count := count + len(signals)) > MOST_COLUMNS:
                raise LogError(f"it has over {MOST_COLUMNS} signals, the limit; log fewer")
        if lost := [n for n in unread if not wanted or any(n in signal for signal in wanted)]:
            self.losses.append(findings.UNREAD_VARIABLES(names=listed(lost)))
        return [_EntryTable(log, signals, cycles) for signals in together.values()]


def _opened(path: Path) -> DataLog:
    if path.stat().st_size > MOST_BYTES:
        raise too_large_for_memory()
    with path.open("rb") as file:
        if (start := file.read(8))[:6] != b"WPILOG" or start[7:] != b"\1":
            raise LogError(
                "it is no WPILog of version 1; export it as CSV with WPILib's DataLogTool"
            )
        return DataLog(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def _cycles(log: DataLog) -> Ints | None:
    """In nanoseconds, if AdvantageKit wrote the log."""
    entry = log.entries.get(_CYCLE)
    if entry is None or entry.kind != "int64" or len(entry.places) < 2:
        return None
    return np.asarray(np.unique(log.records(entry).times) * 1000)


def _signals(entry: Entry, records: Records, schemas: Schemas) -> list[Signal]:
    if entry.kind == "string":
        return [(entry, None)]
    kind = entry.kind.removesuffix("[]")
    with suppress(ValueError, KeyError):
        name = kind.removeprefix("struct:") if kind.startswith("struct:") else _NUMBERS[kind]
        layout = schemas.layout(name)
        if kind != entry.kind and layout.size:
            layout = layout.repeated(int(records.sizes.max()) // layout.size)
        elif not (records.sizes == layout.size).any():  # The schema is another struct's.
            return []
        return [(entry, member) for member in layout.members]
    return []


class _EntryTable(Table):
    time_place, time_unit, is_length_exact = 0, "us", True

    def __init__(self, log: DataLog, signals: Sequence[Signal], cycles: Ints | None) -> None:
        self._log, self._signals, self.cycles = log, signals, cycles
        self.columns = ["", *(entry.name + (m.name if m else "") for entry, m in signals)]
        self.length = len(signals[0][0].places)
        self._heads: dict[str, Records] = {}

    @cached_property
    def _order(self) -> tuple[Ints | slice, Ints]:
        """The records by time, since they may come in any order; and the rows after a lost one."""
        times = self._log.records(self._signals[0][0]).times
        if (np.diff(times) >= 0).all():
            return slice(None), times[:0]
        order = np.argsort(times, kind="stable")
        is_stale = _are_stale(times, order)
        order = order[~is_stale[order]]
        after = times[np.flatnonzero(is_stale) + 1]
        return order, np.asarray(times[order].searchsorted(after))

    def _entry(self, place: int) -> Entry:
        return self._signals[max(place - 1, 0)][0]

    def _sorted(self, entry: Entry) -> Records:
        return self._log.records(entry).rows(self._order[0])

    def _column(self, place: int, records: Records) -> Column:
        if not place:
            return Column(records.times)
        if (member := self._signals[place - 1][1]) is None:
            return Column(self._log.texts(records))
        raw = self._log.bytes_at(records.starts + member.offset, member.size)
        return member.column(raw, records.sizes < member.offset + member.size)

    def head(self, place: int) -> Column:
        if (entry := self._entry(place)).name not in self._heads:
            records = self._sorted(entry)
            self._heads[entry.name] = records.rows(np.arange(len(records.times))[:HEAD_ROWS])
        return self._column(place, self._heads[entry.name])

    def is_on_change(self) -> bool | None:
        """An array or a struct is logged when any part changes, so only the whole can tell."""
        if self.cycles is not None:
            return True
        places = [k for k, (_, member) in enumerate(self._signals, 1) if member and member.name]
        values = [self.head(k).numbers() for k in places if not self.head(k).is_text]
        return (bool(values) and lacks_repeats(np.column_stack(values))) or None

    def blocks(self, places: Collection[int], times: Collection[int] = ()) -> Iterator[Block]:
        entries = {entry.name: entry for entry in map(self._entry, places)}
        records = {name: self._sorted(entry) for name, entry in entries.items()}
        lost = self._order[1]
        total = self.length - len(lost)
        for first in range(0, total, BLOCK_ROWS):
            rows = slice(first, min(first + BLOCK_ROWS, total))
            columns = {k: self._column(k, records[self._entry(k).name].rows(rows)) for k in places}
            own = lost[(first <= lost) & (lost < rows.stop)] - first
            self.progress = rows.stop / total
            dropped = {"wild stamp": len(own)} if len(own) else {}
            yield Block(rows.stop - first, columns, own.tolist(), dropped)


def _are_stale(times: Ints, order: Ints) -> Bools:
    """Records whose stamp is wrong, as against ones that were merely written late.

    Such a one leaves a hole where it was written, and fills none where its stamp would put it.
    """
    steps = np.diff(times[order])
    step = np.median(steps[steps > 0])
    ranks = np.argsort(order)
    leaves_hole = (ranks[2:] - ranks[:-2] == 1) & (times[2:] - times[:-2] > _HOLE * step)
    fits_nowhere = np.r_[
        steps[0] > _FAR * step, steps[:-1] + steps[1:] <= _HOLE * step, steps[-1] > _FAR * step
    ]
    return np.asarray(np.r_[False, leaves_hole, False] & fits_nowhere[ranks])

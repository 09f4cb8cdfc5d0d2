"""Wanted numbers from batches of serialised messages, without deserialising them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Bools, Floats, Ints
from ..settings.signals import FieldPath
from .cdr import Malformed, NotCovered, Slot, Walk
from .fields import Lookup, Missing
from .schema import Schema
from .stamps import LATEST_STAMP

Deserialise = Callable[[bytes], Any]
Bytes = NDArray[np.uint8]
_MOST_PLANS = 32


@dataclass(frozen=True)
class MessageType:
    schema: Schema
    deserialise: Deserialise | None = None  # The middleware's, for what a walk does not cover.
    is_ros1: bool = False

    def open(self, raw: bytes) -> tuple[Any, list[int] | str]:
        """The message and the bytes that shaped it; or why it was not walked, after None or the
        deserialised message."""
        try:
            walk = Walk(self.schema, raw, self.is_ros1)
            return walk.tree, walk.control
        except Malformed as error:
            return None, f"the definition of {self.schema.root} does not fit the bytes: {error}"
        except NotCovered as error:
            with suppress(Exception):  # Deserialisers fail in many ways on bad bytes.
                return self.deserialise and self.deserialise(raw), str(error)
            return None, str(error)


@dataclass(frozen=True)
class Decoded:
    """A row per message and a column per path."""

    values: Floats  # NaN where unreadable or missing.
    present: Bools  # False where the message is about other joints.
    whole: Ints  # The first columns again, exactly, if they are integers.


class _Plan:
    """How to read every message that is laid out like one example."""

    def __init__(self, message: Any, paths: Sequence[FieldPath], exact: int) -> None:
        self.lookup = Lookup(message)
        found = [self.lookup.follow(path) for path in paths]
        self.missing = {k: item for k, item in enumerate(found) if isinstance(item, Missing)}
        self.incomplete = any(not item.partial for item in self.missing.values())
        self.present = [not (isinstance(item, Missing) and item.partial) for item in found]
        self.constants = [_constant(item) for item in found]
        self.whole = [_clipped(item) for item in found[:exact]]
        groups: dict[tuple[str, bool], tuple[list[int], list[int]]] = {}
        for column, item in enumerate(found):
            if isinstance(item, Slot):
                columns, places = groups.setdefault((item.dtype, column < exact), ([], []))
                columns.append(column)
                places += range(item.offset, item.offset + int(item.dtype[2:]))
        self.gathers = [(*key, np.array(c), np.array(p)) for key, (c, p) in groups.items()]
        self.size = 0
        self.control: Ints = np.empty(0, dtype=np.intp)
        self.expected: Bytes = np.empty(0, dtype=np.uint8)

    def fill(self, out: Decoded, rows: Ints, messages: Bytes) -> None:
        out.values[rows], out.present[rows] = self.constants, self.present
        out.whole[rows] = self.whole
        for dtype, exact, columns, places in self.gathers:
            numbers = messages.take(places, axis=1).view(dtype)
            out.values[rows[:, None], columns] = numbers
            if exact:
                out.whole[rows[:, None], columns] = numbers


def _constant(item: Any) -> float:
    if isinstance(item, Slot | Missing):
        return np.nan
    if isinstance(item, bytes):  # rclpy's form of an octet.
        return float(item[0])
    return text_value(item) if isinstance(item, str) else float(item)


def _clipped(item: Any) -> int:
    return min(int(item), LATEST_STAMP) if isinstance(item, int | np.integer) else 0


class Decoder:
    """Reads `paths` from messages of one type. The first `exact` of them are integers."""

    def __init__(self, kind: MessageType, paths: Sequence[FieldPath], exact: int = 0) -> None:
        self._kind, self._paths, self._exact = kind, paths, exact
        self._plans: list[_Plan] = []
        self.unreadable = self.incomplete = 0  # Counts of messages, for the caller to reset.
        self.misfit = ""  # Why a message was last unreadable.
        self.missing: dict[int, str] = {}  # Why a column was last not found.
        self.joints: dict[int, str] = {}
        self.reordered = ""  # How the name at a wanted position changed.

    def decode(self, raws: Sequence[bytes]) -> Decoded:
        shape = len(raws), len(self._paths)
        whole = np.zeros((len(raws), self._exact), dtype=np.int64)
        out = Decoded(np.full(shape, np.nan), np.ones(shape, dtype=bool), whole)
        sizes = np.fromiter(map(len, raws), np.intp, len(raws))
        with np.errstate(invalid="ignore"):  # Converting a signalling NaN.
            for size in dict.fromkeys(sizes.tolist()):
                rows = np.flatnonzero(sizes == size)
                same = raws if len(rows) == len(raws) else [raws[k] for k in rows.tolist()]
                messages = np.frombuffer(b"".join(same), np.uint8).reshape(len(rows), size)
                self._decode_same_size(out, rows, messages)
        return out

    def _decode_same_size(self, out: Decoded, rows: Ints, messages: Bytes) -> None:
        waiting = np.ones(len(rows), dtype=bool)

        def apply(plan: _Plan) -> None:
            fits = waiting & (messages.take(plan.control, axis=1) == plan.expected).all(axis=1)
            self._fill(plan, out, rows[fits], messages if fits.all() else messages[fits])
            waiting[fits] = False

        for plan in self._plans:
            if plan.size == messages.shape[1] and waiting.any():
                apply(plan)
        made = 0
        for k in np.flatnonzero(waiting).tolist():
            if not waiting[k]:
                continue
            new = self._plan_for(messages[k].tobytes())
            if new is None:
                self.unreadable += 1
            elif new.size and made < _MOST_PLANS:
                made += 1
                self._plans = [*self._plans[1 - _MOST_PLANS :], new]
                apply(new)
            else:
                self._fill(new, out, rows[k : k + 1], messages[k : k + 1])
            waiting[k] = False

    def _plan_for(self, raw: bytes) -> _Plan | None:
        """A plan of size 0 holds the values of one deserialised message."""
        message, control = self._kind.open(raw)
        if message is None:
            self.misfit = str(control)
            return None
        plan = _Plan(message, self._paths, self._exact)
        if isinstance(control, list):
            plan.size, plan.control = (
                len(raw),
                np.array(control + plan.lookup.text_read, dtype=np.intp),
            )
            plan.expected = np.frombuffer(raw, np.uint8)[plan.control]
        return plan

    def _fill(self, plan: _Plan, out: Decoded, rows: Ints, messages: Bytes) -> None:
        if not len(rows):
            return
        self.missing.update((column, item.why) for column, item in plan.missing.items())
        self.incomplete += len(rows) * plan.incomplete
        for index, name in plan.lookup.joints.items():
            if (first := self.joints.setdefault(index, name)) != name:
                self.reordered = f"element {index} is {first} in one message and {name} in another"
                return
        plan.fill(out, rows, messages)


def text_value(text: str) -> float:
    """A number that changes when the text does, for an episode's name."""
    return float(crc32(text.encode(errors="replace")))

"""Which field of a message holds its time, and in what unit."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..errors import SignalError
from ..settings.signals import FieldPath, Part, parse_path
from .schema import NUMBERS, Schema

LATEST_STAMP = 1 << 62  # The year 2116. Stamps are clipped to it, so their differences fit int64.
UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_USUAL_FIELDS = ("header.stamp", "stamp", "clock")


def epoch_unit(value: float) -> str | None:
    """The unit in which `value` is a date between 2001 and 2096, if there is one."""
    return next((unit for unit, size in UNITS.items() if 1e18 <= value * size < 4e18), None)


@dataclass
class StampField:
    name: str
    paths: list[FieldPath]  # Seconds and nanoseconds, or one number.
    is_integer: bool
    unit: str
    assumed: bool = False  # The unit is a guess that the values could not confirm.

    def stamps(self, values: Floats, whole: Ints) -> Ints:
        """Nanoseconds, from the columns of `paths`. 0 stands for no stamp."""
        if len(self.paths) == 2:
            return np.asarray(np.clip(whole[:, 0] * UNITS["s"] + whole[:, 1], 0, LATEST_STAMP))
        if self.unit == "auto":
            if not len(known := values[values[:, 0] > 0, 0]):
                return np.zeros(len(values), dtype=np.int64)
            dated = epoch_unit(float(np.median(known)))
            self.unit = dated or ("us" if self.is_integer else "s")
            self.assumed = not dated
        size = UNITS[self.unit]
        if self.is_integer:
            return np.clip(whole[:, 0], 0, LATEST_STAMP // size) * size
        number = np.clip(np.nan_to_num(values[:, 0]), 0, LATEST_STAMP // size)
        fraction, units = np.modf(number)
        return np.asarray(units.astype(np.int64) * size + np.rint(fraction * size).astype(np.int64))


def find_stamp(schema: Schema, field: str, unit: str) -> StampField | None:
    """`field` if the type has it, else a header or the like, else PX4's microseconds."""
    is_px4 = schema.root.startswith("px4_msgs/")
    for name in filter(None, (field, *_USUAL_FIELDS, "timestamp" if is_px4 else "")):
        path = parse_path(name, "time.field")
        try:
            found = schema.field_at(path, name)
        except SignalError:
            continue
        if found.count is not None:
            continue
        members = schema.types.get(found.type, {})
        if set(members) == {"sec", "nanosec"} and all(
            "int" in m.type and m.type in NUMBERS and m.count is None for m in members.values()
        ):
            return StampField(name, [(*path, Part("sec")), (*path, Part("nanosec"))], True, "ns")
        if found.type in NUMBERS and name in (field, "timestamp"):
            known = "us" if is_px4 and unit == "auto" else unit
            return StampField(name, [path], "int" in found.type, known)
    return None

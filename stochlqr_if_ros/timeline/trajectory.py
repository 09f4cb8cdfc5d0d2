"""What is kept of a trajectory: its statistics, its samples and where it came from."""

from dataclasses import dataclass

from ..core.arrays import Floats
from .tape import Tape


@dataclass(eq=False, slots=True)
class Trajectory:
    source: str
    start: int  # Nanoseconds, on the clock of the states.
    end: int
    steps: int
    moments: Floats  # With no history.
    content: bytes  # A hash of the samples.
    unevenness: float  # The deviation of the steps' durations, over their mean.
    largest_change: Floats  # In one step, per state.
    vehicle: str = ""
    id: int = -1
    received: tuple[int, int] = (0, 0)  # The arrival of its first and last state. Not stored.
    tape: Tape | None = None  # None if it comes from a store of format 1.

    @property
    def identity(self) -> tuple[bytes, int]:
        """Equal for copies. The time counts, since a parked robot repeats its samples."""
        return self.content, self.start

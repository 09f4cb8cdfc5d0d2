"""What is kept of a trajectory: its statistics and where it came from."""

from dataclasses import dataclass

from ..core.arrays import Floats, Ints


@dataclass(frozen=True)
class Steps:
    """T steps in the model's units: T + 1 stamps and states, and T inputs."""

    stamps: Ints
    states: Floats
    inputs: Floats


@dataclass(frozen=True, eq=False, slots=True)
class Trajectory:
    source: str
    start: int  # Nanoseconds, on the clock of the states.
    end: int
    steps: int
    moments: Floats
    content: bytes  # A hash of the samples.
    unevenness: float  # The deviation of the steps' durations, over their mean.
    largest_change: Floats  # In one step, per state.
    vehicle: str = ""
    id: int = -1
    received: tuple[int, int] = (0, 0)  # The arrival of its first and last state. Not stored.
    samples: Steps | None = None  # Only on request. Not stored.

    @property
    def identity(self) -> tuple[bytes, int]:
        """Equal for copies. The time counts, since a parked robot repeats its samples."""
        return self.content, self.start

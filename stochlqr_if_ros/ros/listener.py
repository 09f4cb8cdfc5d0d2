"""From the graph to trajectories: the taps, the intake and the watch for a stream gone quiet.

Everything here runs on the steady clock, so it works without /clock and when a bag loops.
"""

import math
import time
from collections.abc import Iterator

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from .. import findings
from ..errors import SettingsError
from ..findings import Finding
from ..live.health import Status
from ..live.pace import SHORTEST_PAUSE, next_pause
from ..settings import Settings
from ..timeline.intake import Intake, wanted_topics
from ..timeline.sources import CLOCK_SOURCE
from ..timeline.trajectory import Trajectory
from .tap import Tap

_SILENCE = 3.0
_GRAPH_SECONDS = 1.0
_CLOCK_STEP = 50_000_000  # Nanoseconds between the system and steady clocks that count as a step.


class Listener:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._sim_time = node, bool(node.get_parameter("use_sim_time").value)
        use_clock = self._sim_time and settings.clock != "header"
        self.intake = Intake(settings, node.get_fully_qualified_name(), use_clock)
        self._quiet = max(settings.split_gap, settings.time_lateness)
        markers = {s.partition(".")[0] for s in settings.markers}
        streams = {s.partition(".")[0] for s in settings.state_signals + settings.input_signals}
        self._taps: dict[str, Tap] = {}
        for topic in wanted_topics(settings):
            try:
                validate_topic_name(topic)
            except InvalidTopicNameException:
                raise SettingsError(f"{topic} is not a valid topic name; correct it") from None
            patience = math.inf if topic in markers - streams else max(_SILENCE, settings.split_gap)
            self._taps[topic] = Tap(node, topic, self.intake, patience)
        self._lead = next(iter(self._taps.values()))
        self._closed_at = 0  # The lead's message count when quiet last closed a trajectory.
        self._polled_at = time.monotonic()
        self.pause = SHORTEST_PAUSE  # Seconds until the next poll.
        self._next_look, self._ignores_clock = 0.0, False
        self._skew, self._correction = time.monotonic_ns() - time.time_ns(), 0

    def poll(self, end_trajectory: bool = False) -> list[Trajectory]:
        """Take what has arrived, and return the trajectories that it closes."""
        skew = time.monotonic_ns() - time.time_ns()
        if abs(skew - self._skew - self._correction) > _CLOCK_STEP:
            self._correction = skew - self._skew
        busiest = max(tap.drain(self._correction) for tap in self._taps.values())
        self._follow_graph()
        self._pace(busiest)
        lead = self._lead
        if lead.messages > self._closed_at and time.monotonic() - lead.last_heard > self._quiet:
            self._closed_at, end_trajectory = lead.messages, True
        if end_trajectory or busiest:
            return self.intake.advance(final=end_trajectory)
        return []

    def _pace(self, count: int) -> None:
        """`count` is the most that one topic has just given."""
        now = time.monotonic()
        is_complete = all(tap.is_connected for tap in self._taps.values())
        rate = count / (now - self._polled_at) if is_complete else 0.0
        self.pause, self._polled_at = next_pause(self.intake.settings, self.pause, rate), now

    def _follow_graph(self) -> None:
        clock, now = CLOCK_SOURCE.origin, time.monotonic()
        if self.intake.reference is CLOCK_SOURCE and clock not in self._taps:
            self._taps[clock] = Tap(self._node, clock, self.intake, _SILENCE)
        for tap in self._taps.values():
            if now >= self._next_look or not tap.is_connected:
                tap.follow_publishers()
        if now >= self._next_look:
            self._ignores_clock |= (
                self._is_on_wall_time() and self._node.count_publishers(clock) > 0
            )
            self._next_look = now + _GRAPH_SECONDS

    def _is_on_wall_time(self) -> bool:
        reference = self.intake.reference
        if self._sim_time or reference is None or self.intake.settings.clock != "auto":
            return False
        return self.intake.readers[reference.origin].stamp is None

    def faults(self) -> list[Finding]:
        """All that is wrong with the data. Silence is only a state of the link, so it is not."""
        return [
            *(f for tap in self._taps.values() for f in tap.faults() + tap.doubts()),
            *self._time_faults(),
        ]

    def _time_faults(self) -> list[Finding]:
        notes = list(self.intake.tally.notes.values())
        if self._sim_time and not self._node.get_clock().now().nanoseconds:
            notes.append(findings.MISSING_CLOCK())
        return notes + [findings.IGNORED_CLOCK()] * self._ignores_clock

    def statuses(self) -> Iterator[Status]:
        yield from (tap.status() for tap in self._taps.values())
        values = {"steps in the open trajectory": self.intake.open_steps}
        yield Status.of("time", self._time_faults(), "sound", values)

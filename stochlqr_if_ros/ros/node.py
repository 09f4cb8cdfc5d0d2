"""influence_node: listener -> held trajectories -> solver -> outputs. It commands nothing."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]  # Humble has it only here.
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from ..errors import StoreError
from ..findings import Finding
from ..live.changes import kept_changes, save_changes, with_saved_changes
from ..live.health import DropWatch, Status, scoring_statuses
from ..live.held import HeldTrajectories
from ..live.last_good import Update
from ..live.solver import Solver
from ..settings import Settings, nanoseconds
from ..store import Store
from ..timeline.trajectory import Trajectory
from .listener import Listener
from .outputs import Outputs
from .parameters import Changes, declare_settings, read_settings
from .services import offer_service, requested_ids

_LAST_UPDATE_SECONDS = 3.0  # Within the five that `ros2 launch` allows after SIGINT.


class InfluenceNode(Node):
    def __init__(self, parameter_files: Sequence[str] = ()) -> None:
        super().__init__("influence_node", automatically_declare_parameters_from_overrides=True)
        self._notes: list[Finding] = []
        settings, config = read_settings(self, parameter_files, self._notes)
        self._configured = settings
        store = Store(settings.store, writable=True) if settings.store else None
        self._as_written = settings = with_saved_changes(store, settings) if store else settings
        declare_settings(self, settings, config)
        settings = store.close_slices(settings) if store else settings
        self._listener, self._changes = Listener(self, settings), Changes(self, settings)
        self._held = HeldTrajectories(store, settings.window, settings.retain)
        self._drops = DropWatch()
        self._outputs = Outputs(self)
        self._faults: Sequence[Finding] = ()  # For the solver's thread, which cannot ask the taps.
        self._solver = Solver(
            self._held,
            settings,
            self._publish,
            self._outputs.publish_scores,
            self._outputs.publish_controller,
            lambda store, now: save_changes(store, self._configured, now),
            self._outputs.log_traceback,
            self._outputs.announce,
        )
        self._set_recording(not (store and store.get("paused")))
        self._solving = False
        self._start_solving()
        offer_service(self, Trigger, "~/end_trajectory", self._end_trajectory)
        offer_service(self, Trigger, "~/reset", self._reset)
        offer_service(self, SetBool, "~/record", self._record)
        offer_service(self, SetParametersAtomically, "~/remove", partial(self._remove, True))
        offer_service(self, SetParametersAtomically, "~/restore", partial(self._remove, False))
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._poller = self.create_timer(self._listener.pause, self._poll, clock=steady)
        self.create_timer(1.0, self._report, clock=steady)

    def _start_solving(self) -> None:
        """Once the number of signals is known, which an open slice leaves to the first message."""
        settings = self._listener.intake.settings
        if not self._solving and not settings.open_slices:
            if self._held.store:
                self._held.store.adopt(settings, self._as_written)
            self._solving, self._changes.base, self._solver.settings = True, settings, settings
            self._solver.start()

    def _take(self, trajectories: Iterable[Trajectory]) -> None:
        self._start_solving()
        self._faults = self._listener.faults()
        for trajectory in trajectories:
            self._held.offer(trajectory)
            self._solver.wake()

    def _poll(self) -> None:
        self._take(self._listener.poll())
        if (pause := nanoseconds(self._listener.pause)) != self._poller.timer_period_ns:
            self._poller.timer_period_ns = pause
            self._poller.reset()
        if settings := self._changes.applied():
            self._solver.settings = settings
            self._solver.wake()

    def _setting_faults(self, settings: Settings) -> list[Finding]:
        return self._notes + kept_changes(self._configured, self._as_written, settings)

    def _dropped(self) -> Counter[str]:
        tallies = self._listener.intake.tally, self._held.tally
        return sum((Counter(dict(tally.dropped)) for tally in tallies), self._held.deleted)

    def _publish(self, update: Update) -> None:
        on_store = *self._held.faults, *self._solver.limit.faults
        faults = [*self._faults, *on_store, *self._setting_faults(update.settings)]
        self._outputs.publish(update, self._dropped(), faults)

    def _report(self) -> None:
        if self._solving:
            self._solver.watch(self._faults)
        scoring = scoring_statuses(self._solver, self._held)
        settings = Status.of("settings", self._setting_faults(self._solver.settings), "as given")
        drops = self._drops.status(self._dropped())
        self._outputs.report([*scoring, *self._listener.statuses(), drops, settings])

    def _end_trajectory(self, _: Any) -> str:
        self._take(closed := self._listener.poll(end_trajectory=True))
        return f"closed a trajectory of {closed[-1].steps} steps" if closed else "none was open"

    def _set_recording(self, recording: bool) -> list[Trajectory]:
        self._solver.set_recording(recording)
        return self._listener.intake.set_recording(recording)

    def _record(self, request: Any) -> str:
        self._take(self._listener.poll() + self._set_recording(request.data))
        is_saved = self._held.with_store(lambda store: store.put({"paused": not request.data}))
        self._report()
        state = "recording" if request.data else "paused"
        return state if is_saved else f"{state}, but only until a restart: the store is unusable"

    def _reset(self, _: Any) -> str:
        self._take(self._listener.poll(end_trajectory=True))
        aside = self._solver.reset(self._faults) if self._solving else self._held.reset()
        return f"the old trajectories are in {aside}" if aside else "the trajectories are forgotten"

    def _remove(self, removed: bool, request: Any) -> str:
        self._held.set_removed(requested_ids(request), removed)
        self._solver.wake()
        return "removed" if removed else "restored"

    def set_parameters_atomically(self, parameter_list: Any) -> SetParametersResult:
        """Our own check goes first, since it says more than that of a declared range."""
        if not (result := self._changes.check(parameter_list)).successful:
            return result
        return super().set_parameters_atomically(parameter_list)

    def finish(self) -> None:
        """Close the open trajectory, save it, and publish the last update."""
        self._take(self._listener.poll() + self._listener.intake.finish())
        if self._solving:
            self._solver.stop(_LAST_UPDATE_SECONDS)
        if self._held.pending:
            lost = f"{self._held.pending} trajectories could not be saved"
            raise StoreError(f"{lost}: {self._held.store_failure}")

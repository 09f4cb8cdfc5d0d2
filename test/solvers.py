"""The node's solver without ROS and without its threads."""

import json
from dataclasses import replace

from stochlqr_if_ros.benchmark.faults import scored_runs
from stochlqr_if_ros.live.held import HeldTrajectories
from stochlqr_if_ros.live.solver import Solver
from stochlqr_if_ros.live.summary import controller_message, summary
from stochlqr_if_ros.report.document import strict_json
from stochlqr_if_ros.simulation.plants import DC_MOTOR

SCORED = scored_runs(DC_MOTOR.dataset(0), 1e-3)
SETTINGS = SCORED.settings.changed({"check_budget": 100, "exact": "never"})
TRAJECTORIES = SCORED.dataset.trajectories


class Live:
    """A solver without its threads, and all that it publishes."""

    def __init__(self, store, settings=SETTINGS, trajectories=TRAJECTORIES):
        self.store, self.held = store, HeldTrajectories(store, settings.window, settings.retain)
        self._trajectories, self.judged = trajectories, []
        self.summaries, self.controllers, self.scores, self.log = [], [], [], []
        self.solver = Solver(
            self.held,
            settings,
            self._on_update,
            self.scores.append,
            self._on_controller,
            log=self.log.append,
            announce=self.judged.append,
        )

    def _on_update(self, update):
        self.summaries.append(json.loads(strict_json(summary(update, 0.0, self.held.deleted, []))))

    def _on_controller(self, settings, kept):
        if kept.law:
            self.controllers.append(json.loads(strict_json(controller_message(settings, kept, 1))))

    def add(self, first, last):
        for trajectory in self._trajectories[first:last]:
            self.held.offer(replace(trajectory))

    def fly(self, first, last):
        self.add(first, last)
        self.solver.step()
        return self.summaries[-1]

    def change(self, values):
        self.solver.settings = self.solver.settings.changed(values)
        return self.fly(0, 0)

    @property
    def ids(self):
        """Of those in memory."""
        return [t.id for t in self.held.snapshot()[1]]

    @property
    def stale(self):
        last = self.summaries[-1]
        both = last["gain"], last["controller"], self.controllers[-1]["controller"]
        (stale,) = {own["stale"] for own in both}
        return stale

    def assert_keeps(self, good):
        assert self.stale
        assert self.summaries[-1]["K"] == self.store.get("published")["gain"]["K"] == good["K"]
        assert self.controllers[-1]["controller"]["Kx"] == good["controller"]["Kx"]
        assert self.store.get("published")["controller"]["law"]["Kx"] == good["controller"]["Kx"]

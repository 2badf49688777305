"""The scale on which an agent corrects a baseline's action, and what it is told about that action."""

import numpy as np

from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.fleet.counts import counts_for
from dc_envs.problems.sizing.task import SizingTask
from dc_envs.problems.task import AnyTask


class Residuals:
    """The units of a correction for actions that are shares of a range."""

    inputs = 1  # how many arrays `context` gives

    def __init__(self, task: AnyTask) -> None:
        self.problem = task.problem

    def describes_each_action(self, field: str) -> bool:
        """Whether the observation's `field` has a part for each entry of the action, in the same order."""
        return False

    def to_units(self, seen: View, actions: Array) -> Array:
        return actions

    def from_units(self, seen: View, units: Array) -> Array:
        return units.clip(-1, 1)

    def unchanged(self, seen: View) -> Array:
        """Return the action that leaves things as they are, in these units."""
        raise InputError(f"`incremental` is for ServerSizing-v0, and this is {self.problem}. Drop it.")

    def context(self, seen: View, base: Array) -> list[Array]:
        """Return further inputs: arrays of the shape of the baseline's action `base`."""
        return [base]


class ServerResiduals(Residuals):
    """The units of a correction for numbers of servers."""

    inputs = 5

    def __init__(self, task: SizingTask) -> None:
        super().__init__(task)
        self.fleet = task.workload

    def describes_each_action(self, field: str) -> bool:
        return field.startswith(("servers", "utilisation", "queue_length", "arrival_"))

    def to_units(self, seen: View, actions: Array) -> Array:
        """Convert actions to servers above the offered load, in units of the square root of that load plus one (square-root
        staffing).

        A correction then moves about one server in a small pool, where a share of the action's range is rounded away."""
        loads = self.fleet.offered_load(seen)
        counts = counts_for(actions.astype(float), loads, float(self.fleet.size))
        return (counts - loads) / np.sqrt(1 + loads)

    def from_units(self, seen: View, units: Array) -> Array:
        loads = self.fleet.offered_load(seen)
        counts = np.rint(loads + units * np.sqrt(1 + loads)).clip(0)
        return self.fleet.actions(counts, seen.arrival_rate)

    def unchanged(self, seen: View) -> Array:
        """An episode starts with no server on, and then the usual number stands in."""
        loads, on = self.fleet.offered_load(seen), np.rint(seen.servers)
        usual = self.to_units(seen, np.zeros(loads.shape))
        return np.where(on.any(axis=1, keepdims=True), (on - loads) / np.sqrt(1 + loads), usual)

    def context(self, seen: View, base: Array) -> list[Array]:
        """Return the baseline's action, and also how far the baseline is from the servers that are on and from an unrounded
        usual size, the backlog, and the size of one server."""
        loads = self.fleet.offered_load(seen)
        one_server = 1 / np.sqrt(1 + loads)
        backlog = seen.queue_length * seen.servers * self.fleet.service_s / self.fleet.step_s
        to_running = np.where(seen.servers > 0.5, (seen.servers - loads) * one_server - base, 0)
        to_usual = (loads / 3 + 0.5) * one_server - base
        return [base, to_running.clip(-1, 1), to_usual, (backlog * one_server).clip(max=5), one_server]


def residuals_for(task: AnyTask) -> Residuals:
    return ServerResiduals(task.direct) if isinstance(task.direct, SizingTask) else Residuals(task)

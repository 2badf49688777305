"""All the parts of a site with one meter, in one program."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from dc_envs.core.batch import Batch
from dc_envs.core.layout import EnvView, View
from dc_envs.core.linear import Linear
from dc_envs.core.names import Names
from dc_envs.core.records import Array
from dc_envs.core.solver import Solution
from dc_envs.errors import InputError, listing
from dc_envs.parts.ahead import Ahead, PlanInputs
from dc_envs.parts.battery.program import BatteryPlan
from dc_envs.parts.horizon import Horizon, Load
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.part import Part
from dc_envs.problems.site import AnyMeteredTask


class PlannedReports(Mapping[str, Linear]):
    """The parts' `info` as a user's plan reads it. A field of a later part is a new variable until that part has joined."""

    def __init__(self, horizon: Horizon, by_part: Mapping[Part, Ahead], names: list[str]) -> None:
        self.horizon, self.by_part, self.names = horizon, by_part, names
        self.awaited: dict[str, Linear] = {}

    def _planned(self) -> dict[str, Linear]:
        return {name: field for ahead in self.by_part.values() for name, field in ahead.reported().items()}

    def __getitem__(self, name: str) -> Linear:
        if name not in self.names:
            raise KeyError(name)
        if name in (planned := self._planned()):
            return planned[name]
        if name not in self.awaited:
            self.awaited[name] = self.horizon.variable(-np.inf, np.inf)
        return self.awaited[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def tie(self) -> None:
        """Equate each awaited field to its part's own expression, once all parts have joined."""
        for name, variable in self.awaited.items():
            if name not in (planned := self._planned()):
                raise InputError(f"A plan reads ahead.info.{name}, and programs have only {listing(planned)}.")
            (variable == planned[name]).add_to(self.horizon.program)


class SitePlan:
    """Each part joins by its `plan`, in the order in which the parts act. The meter is the last."""

    def __init__(self, task: AnyMeteredTask, horizon: Horizon, inputs: PlanInputs) -> None:
        self.task, self.horizon = task, horizon
        self.by_part: dict[Part, Ahead] = {}
        load_kw = Linear.of(inputs.demand_kw)
        reports = PlannedReports(horizon, self.by_part, list(task.arrays.columns))
        for part in task.parts_in_order:
            ahead = Ahead(part.fields, horizon, inputs, load_kw)
            if isinstance(part, OwnPart):
                ahead.info = Names("ahead.info", {}, looked_up=reports)
            part.plan(ahead)  # type: ignore[attr-defined]
            self.by_part[part] = ahead
            if isinstance(ahead.kw, Linear):
                horizon.loads.append(Load.of(ahead.kw))
                load_kw = load_kw + ahead.kw
            if isinstance(ahead.emissions_kg, Linear):
                horizon.emissions_kg.append(ahead.emissions_kg)
            if isinstance(ahead.cost, Linear):
                ahead.cost.pay(horizon.program, horizon.shape[-1])
        reports.tie()
        self.resting_kw = load_kw.constant - inputs.demand_kw  # what the parts add to the demand if they do nothing

    @classmethod
    def in_hindsight(cls, task: AnyMeteredTask, start: int, end: int, observed: Mapping[str, Array]) -> Self:
        """Make the plan for someone who knows these rows."""
        return cls(task, Horizon(task.meter.hindsight(start, end), exact=True), known(task, start, end, observed))

    @property
    def batteries(self) -> list[BatteryPlan]:
        return [store for store in self.horizon.stores if isinstance(store, BatteryPlan)]

    def actions(self, solution: Solution) -> Array:
        """Return the actions that carry out a solution, by step."""
        actions = np.zeros((self.horizon.shape[-1], self.task.action_size))
        for part, ahead in self.by_part.items():
            for name, entry in zip(part.fields.actions, self.task.arrays.entries[part.fields]):
                if name in ahead.actions:
                    actions[:, entry] = ahead.actions[name](solution)
        return actions


def known(task: AnyMeteredTask, start: int, end: int, observed: Mapping[str, Array]) -> PlanInputs:
    """The inputs of someone who knows these rows."""
    columns = {name: values[start:end] for name, values in task.trace.columns.items()}
    return PlanInputs(
        observed, task.signals["demand"][start:end], task.meter.connections_in(start, end), columns, start=start
    )


def first_observed(task: AnyMeteredTask, start: int) -> EnvView:
    """Return the observation as an episode that begins at this row finds the site."""
    return EnvView(View(task.layout, Batch.over(task, np.array([[start, start + 1]])).observe()))

"""ServerRouting-v0 as a task. Servers and classes that the keywords leave open are drawn from `instance_seed`."""

from collections.abc import Sequence

import numpy as np

from dc_envs.core.arrays import Fields, Members, scalars
from dc_envs.core.config import per_item
from dc_envs.core.layout import Field
from dc_envs.core.records import Array, Table
from dc_envs.data.features import trace_calendar
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.fleet.queues import PER_CLASS, snapshots
from dc_envs.parts.fleet.requests import RequestClass, shape_work
from dc_envs.parts.fleet.workload import Workload, empty_queues, energy_price, request_trace, with_arrivals
from dc_envs.parts.part import Part
from dc_envs.problems.routing import dynamics
from dc_envs.problems.routing.config import RoutingConfig
from dc_envs.problems.task import Task

REPORTED = (
    "energy_cost",
    "price",
    "server_kw",
    "switch_cost",
    "late_cost",
    "servers_on",
    "offered_load",
    "queue_length",
)


class RoutingTask(Task[RoutingConfig]):
    problem = "routing"
    config_type = RoutingConfig
    kernel = staticmethod(dynamics.step)
    step_effort = 200
    panels = {
        "Servers": ["servers_on", "offered_load"],
        "Mean queue at a live server": ["queue_length"],
        "Share late": ["late_share"],
    }

    def draw(self, part: int, low: float, high: float, *shape: int) -> Array:
        return np.random.default_rng([self.config.instance_seed, part]).uniform(low, high, shape)

    def default_work(self) -> tuple[Array, Array]:
        return self.draw(0, 1.5, 2.5, 1000), self.draw(1, 0.05, 0.3, 1000)

    def machine_table(self) -> Table[dynamics.Machine]:
        names = [f"server_{j + 1}" for j in range(self.config.servers)]
        ranges = {"top_speed": (0.6, 1.0), "fixed_kw": (0.15, 0.25), "kw_per_speed": (0.08, 0.14)}
        drawn = {name: self.draw(2 + k, *ends, len(names)) for k, (name, ends) in enumerate(ranges.items())}
        return dynamics.Machine.table(
            **{name: per_item(self.config, name, names, values) for name, values in drawn.items()}
        )

    def resources(self, keyword: str, drawn: Array) -> Array:
        amounts = getattr(self.config, keyword)
        if amounts is not None and len(amounts) != len(drawn):
            raise InputError(f"{keyword} has {len(amounts)} rows and needs {len(drawn)}, each of three amounts.")
        return drawn if amounts is None else np.array(amounts, float)

    def generate(self) -> Trace:
        return request_trace(self.config, 105, 60)

    def load(self) -> Trace:
        capacity = self.machine_table()["top_speed"].sum()
        generated_classes = 6 if self.config.traces is None else 0
        return with_arrivals(super().load(), self.config, capacity, self.default_work(), generated_classes)

    def build(self) -> None:
        config, hosts, mwh = self.config, self.config.servers, self.hours / 1000
        self.machines = machines = self.machine_table()
        self.workload = load = Workload(self.trace, config, hosts, machines["top_speed"].sum(), self.default_work())
        count = len(load.names)
        self.needs = self.resources("resource_need", self.draw(5, 0.5, 1.5, count, 3))
        self.capacities = self.resources(
            "resource_capacity", self.draw(6, 0.85, 1.15, hosts, 3) * max(3 * count / hosts, 3)
        )
        for name, need in zip(load.names, self.needs):
            if not (need <= self.capacities).all(axis=1).any():
                raise InputError(f"Class {name!r} needs {need.tolist()} and fits no server. Raise resource_capacity.")

        target = RequestClass.zeros(1)
        shape_work(
            target[0], config.target_mean_work, config.target_second_moment / config.target_mean_work**2 - 1, False
        )
        self.snapshots = snapshots(target[: int(config.filler)], config.target_utilisation, False, config.queue_limit)
        self.rules = dynamics.RoutingRules.table(
            seconds=self.step_s,
            switch_cost=config.switch_cost,
            filler=config.filler,
            uses_formulas=config.queues == "formula",
            queue_limit=config.queue_limit,
            utilisation=config.target_utilisation,
            mean=config.target_mean_work,
            square=config.target_second_moment,
        )
        price, reference, unit, seen = energy_price(self.trace, config)
        full_kw = (machines["fixed_kw"] + machines["kw_per_speed"] * machines["top_speed"]).sum()
        self.signals = dynamics.RoutingRow.table(
            price=price,
            reference=reference,
            idle_cost=price * full_kw * mwh,
            reward_scale=unit * max(full_kw, 1e-9) * mwh,
            offered_load=load.rates @ load.classes["mean"] / machines["top_speed"].mean(),
        )
        state = [
            Field("speed", "linear", machines["top_speed"], (hosts,)),
            Field("queue_length", "asinh", 3.0, (hosts,)),
        ]
        reported = scalars(*REPORTED) | dict.fromkeys(PER_CLASS._fields, (count,)) | {"speed": (hosts,)}
        self.servers = servers = Part.declaring(
            Fields(
                own_arrays=empty_queues(hosts, config.queue_limit),
                actions={"speeds": (hosts,), "weights": (count, hosts)},
                observed=state,
                features=trace_calendar(self.trace) + seen + load.features(),
                info=reported,
            )
        )
        self.lay_out([servers], acting=[servers])
        self.labels = load.names
        self.members = Members(["speed", "queue_length"], np.arange(self.action_size).reshape(-1, hosts).T)

    def tables(self, own_arrays: Sequence[Array]) -> dynamics.RoutingTables:
        load, (servers, rings) = self.workload, own_arrays
        classes = np.concatenate([load.classes, RequestClass.zeros(len(self.machines))])
        fleet = self.rules, self.machines, self.capacities, self.needs
        at = self.servers.fields.at
        return dynamics.RoutingTables(*fleet, classes, load.rates, *self.snapshots, self.signals, at, servers, rings)

"""A fleet of like servers as a part."""

from typing import cast, get_args

import numpy as np

from dc_envs.core.arrays import Fields, Members, scalars
from dc_envs.core.layout import Field, View
from dc_envs.core.program import Program
from dc_envs.core.records import Array, Numbers, Table
from dc_envs.data.trace import Trace
from dc_envs.parts.fleet.bound import add_requests
from dc_envs.parts.fleet.counts import actions_for
from dc_envs.parts.fleet.queues import snapshots
from dc_envs.parts.fleet.requests import RequestClass
from dc_envs.parts.fleet.settings import Dispatch, FleetConfig
from dc_envs.parts.fleet.tables import MEMORY, VECTORS, FleetRules, FleetTables
from dc_envs.parts.fleet.workload import KWON_WORK, Workload, empty_queues
from dc_envs.parts.horizon import Horizon, Load
from dc_envs.parts.part import Part

REPORTED = ("server_kw", "switch_cost", "late_cost", "servers_on", "offered_load", "requests_in_system")


class Fleet(Workload, Part):
    """The site draws `pue` times the servers' power."""

    def __init__(self, trace: Trace, config: FleetConfig, pue: float = 1.0) -> None:
        capacity = max(config.servers, 1) * config.speed
        super().__init__(trace, config, config.servers, capacity, KWON_WORK, config.dummies)
        self.config, self.size, self.pue = config, config.servers, pue
        self.service_s = self.classes["mean"] / config.speed
        self.all_on_kw = self.draw_kw(config.servers, self.rates @ self.service_s)
        count = len(self.names)
        scale = max(config.servers, 1) / (2 * count)
        self.rules = FleetRules.table(
            **config.model_dump(include={"servers", "speed", "idle_kw", "busy_kw", "switch_cost", "queue_limit"}),
            uses_formulas=config.queues == "formula",
            seconds=trace.step_s,
            pooled=config.assignment == "pooled",
            dispatch=get_args(Dispatch).index(config.dispatch),
            dummy_utilisation=config.dummies * config.target_utilisation,
            pue=pue,
        )
        self.snapshots = np.zeros(0), np.zeros(0, np.int64)
        if config.dummies:
            is_round_robin = config.dispatch == "round_robin"
            self.snapshots = snapshots(self.classes, config.target_utilisation, is_round_robin, config.queue_limit)
        servers, rings = empty_queues(config.servers if config.queues == "simulated" else 0, config.queue_limit)
        servers["speed"] = config.speed
        self.fields = Fields(
            own_arrays=(servers, rings, np.zeros((MEMORY, count))),
            actions={"sizes": (count,)},
            observed=[
                Field("servers", "asinh", scale, (count,)),
                Field("servers_over_usual", "asinh", 1.0, (count,)),
                Field("utilisation", "linear", 1.0, (count,)),
                Field("queue_length", "asinh", 3.0, (count,)),
            ],
            features=self.features(),
            info=scalars(*REPORTED) | dict.fromkeys(VECTORS._fields, (count,)),
        )

    @property
    def tables(self) -> FleetTables:
        classes = cast(Table[RequestClass], np.tile(self.classes, 2))
        return FleetTables(self.rules, classes, self.rates, self.seen_rates, *self.snapshots, self.fields.at)

    @property
    def members(self) -> Members:
        fields = [*self.fields.observed, *(field for field, _ in self.fields.features)]
        return Members([field.name for field in fields], np.arange(len(self.names))[:, None])

    def offered_load(self, seen: View) -> Array:
        """Return the offered load by env and class, in busy servers."""
        return seen.arrival_rate * self.service_s

    def actions(self, counts: Array, seen_rates: Array) -> Array:
        """The actions that ask for these numbers of servers, by env and class."""
        return actions_for(np.asarray(counts, float), seen_rates * self.service_s, float(max(self.size, 1)))

    def draw_kw(self, servers: Numbers, load: Numbers) -> Array:
        """The site's mean draw with so many servers on, under an offered load."""
        idle_kw, busy_kw = self.config.idle_kw, self.config.busy_kw
        return self.pue * (idle_kw * servers + (busy_kw - idle_kw) * np.minimum(load, self.size))

    def add_servers(self, horizon: Horizon, least_on: Array) -> Array:
        """Variables for the servers that are on. What their work adds, `draw_kw(0, load)`, belongs in the outlook."""
        on = horizon.program.variables(horizon.shape, least_on, self.size)
        horizon.loads.append(Load([(self.draw_kw(1, 0), on)], 0.0, self.draw_kw(self.size, 0)))
        return on

    def bound(self, program: Program, start: int, end: int, key: int, reference_price: float) -> Load:
        """The least that it draws in each interval of an episode whose requests come from `key`; see `bound.py`."""
        busy_kw = self.pue * self.config.busy_kw
        kw_per_work = busy_kw / self.config.speed / self.step_s
        cost_after = max(reference_price, 0) * kw_per_work * self.step_s / 3.6e6
        power = program.variables(end - start, 0, self.size * busy_kw)
        done = add_requests(program, self, start, end, key, self.config.speed, cost_after)
        program.equate([(1, power), (-kw_per_work, done)])
        return Load([(1, power)], 0.0, self.size * busy_kw)

"""The controls of a site with one meter."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from dc_envs.core.layout import View
from dc_envs.core.records import Array, Table
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.generator import Generator
from dc_envs.parts.kinds import tables_by_kind
from dc_envs.parts.meter.connection import NO_LIMIT
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.part import Part
from dc_envs.parts.throttle import MOST_POINTS, Throttle
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1 import site_steps
from dc_envs.v1.controls.bids import Boldness
from dc_envs.v1.controls.control import Control
from dc_envs.v1.controls.draw import Hold
from dc_envs.v1.controls.stores import Store, StoreControl, battery_control, tank_control, work_control
from dc_envs.v1.controls.throttle import Cut, GeneratorControl, LeanControl, Leaner, ThrottleControl, ThrottleRow
from dc_envs.v1.site_rows import SiteRows
from dc_envs.v1.site_steps import Held, SiteTables
from dc_envs.v1.steering import Steering, end_to_end


def _prefixed(name: str, field: str) -> str:
    return f"{name}_{field}"


def _side_by_side(tables: list[Table[ThrottleRow]]) -> Array:
    return np.stack(tables, axis=1, dtype=ThrottleRow.DTYPE) if tables else ThrottleRow.zeros((0, 0))


class SiteSteering(Steering):
    stages = site_steps.STAGES

    def __init__(self, task: AnyMeteredTask, spared_kw: Array | float = 0.0) -> None:
        """`spared_kw` is what the site usually draws less than one that does nothing, beside its stores."""
        self.task, self.meter = task, task.meter
        self.rows = rows = task.shared.once("site rows", lambda: SiteRows(task, spared_kw))
        self.prices, self.draw = rows.prices, rows.draw
        self.consumed = [each.column for each in rows.forecasts]
        self.by_part = {part: self._control_of(name, part) for name, part in task.by_name.items()}
        limit = task.arrays.entries[self.meter.fields]
        self.controls = [*self.by_part.values(), self.draw or Control(limit), rows.display]
        self.boldness = Boldness()
        has_bids = any(isinstance(control, StoreControl | LeanControl) for control in self.controls)
        self.controls += [self.boldness] if (has_bids or limit) and task.spaces.choices is None else []
        own = [part for part in self.by_part if isinstance(part, OwnPart)]
        self.kept = [part.fields.public_name(name) for part in own for name in part.state]
        self.kept += [task.fields_of_columns[name] for part in own for name in part.columns]

    def _control_of(self, name: str, part: Part) -> Control:
        task, orders = self.task, self.task.arrays.entries[part.fields]
        control = Control(orders)
        if isinstance(part, Battery):
            control = battery_control(part, orders, task.has_demand_charges)
        elif isinstance(part, Cooling):
            control = tank_control(part, orders)
        elif isinstance(part, Backlog):
            control = work_control(part, orders)
        elif isinstance(part, Throttle) and self._price_tells_all():
            control = task.shared.once(f"controls.{name}", lambda: self._throttle_control(part, orders))
        elif isinstance(part, Generator) and self._price_tells_all():
            control = GeneratorControl(part, orders, task.trace)
        control.fields.public_name = partial(_prefixed, name)
        return control

    def _throttle_control(self, part: Throttle, orders: list[int]) -> ThrottleControl:
        task = self.task
        load_per_it_kw = task.idle_kw / task.signals["demand"].clip(1e-30)
        return ThrottleControl(part, orders, self.rows.table[:-1], load_per_it_kw, task.power_scale)

    def _price_tells_all(self) -> bool:
        """Whether a kW less is worth no more than the price in force."""
        is_limited = (self.meter.connections["grid_limit_kw"] < NO_LIMIT).any() and not self.task.config.protects_itself
        return not (self.task.has_demand_charges or is_limited or self.task.config.price_slope)

    def _stores(self, kind: type[Part]) -> Table[Store]:
        own = [control for control in self.controls if isinstance(control, StoreControl)]
        return end_to_end(Store, [each.table for each in own if isinstance(each.part, kind)])

    def _held(self) -> Table[Held]:
        own = [part for part in self.by_part if isinstance(part, OwnPart)]
        held = [
            Held.table(column=part.fields.at["state"][name], first=part.state[name], kwh=kwh)
            for part in own
            for name, kwh in part.worth.items()
        ]
        return end_to_end(Held, held)

    @cached_property
    def site_tables(self) -> SiteTables:
        task, draw = self.task, self.draw
        throttles = [each for each in self.controls if isinstance(each, ThrottleControl)]
        generators = [each for each in self.controls if isinstance(each, GeneratorControl)]
        return SiteTables(
            rows=self.rows.table,
            per_kw=1 / task.power_scale,
            bold=self.boldness.entry,
            **tables_by_kind(("backlog", "cooling", "generator", "battery"), task.parts),
            work=self._stores(Backlog),
            tank=self._stores(Cooling),
            batteries=self._stores(Battery),
            throttles=end_to_end(Leaner, [each.table for each in throttles]),
            cuts=np.concatenate([Cut.zeros((0, MOST_POINTS)), *(each.cuts for each in throttles)], dtype=Cut.DTYPE),
            throttle_rows=task.shared.once("throttle rows", lambda: _side_by_side([each.rows for each in throttles])),
            generators=end_to_end(Leaner, [each.table for each in generators]),
            whole=Cut.table(width=1.0),
            meter=self.meter.tables,
            hold=draw.table if draw else Hold.zeros(0),
            outlooks=self.rows.outlooks,
            alerts=self.rows.alerts,
            held=self._held(),
        )

    def tables(self, own_arrays: Sequence[Array]) -> tuple[object, ...]:
        return self.site_tables

    def express(self, seen: View, orders: Array, actions: Array) -> None:
        """Each part clears against the load that the earlier ones leave. Generators come last."""
        super().express(seen, orders, actions)
        scale = self.task.power_scale
        net_kw = seen.net_load * scale
        for part in sorted(self.task.parts_in_order, key=lambda part: isinstance(part, Generator)):
            control = self.by_part.get(part)
            if isinstance(control, StoreControl | LeanControl):
                asking = control.bids if isinstance(control, StoreControl) else control.leans
                actions[:, control.entry], net_kw = asking(seen, orders[:, control.order], net_kw, scale)

    def caveats(self) -> list[str]:
        return [
            f"Under a demand charge, a grid limit or a price slope, the short observation shows nothing of {name!r}: "
            'neither whether it runs nor what is left of its permit. Set observation="full".'
            for name, part in self.task.by_name.items()
            if isinstance(part, Generator) and not self._price_tells_all()
        ]

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:
        if self.draw:
            self.draw.shave_peaks(state, envs, rows)
        for control in self.controls:
            if isinstance(control, GeneratorControl):
                control.use_permit(state, envs, rows, self.task.trace)

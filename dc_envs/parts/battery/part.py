"""The battery as a part: one, or one at each of several sites."""

from collections.abc import Collection, Mapping, Sequence
from typing import Self, cast

import numpy as np

from dc_envs.core.arrays import Fields
from dc_envs.core.config import Settings, each_value
from dc_envs.core.layout import Field, View
from dc_envs.core.linear import Linear
from dc_envs.core.records import Array, Table
from dc_envs.parts.ahead import Ahead
from dc_envs.parts.battery.ageing import SEGMENTS
from dc_envs.parts.battery.program import BatteryPlan, GridRoom, Stored, shallowest_filled
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.parts.battery.step import BatteryTables, Cells, level_after
from dc_envs.parts.horizon import Horizon
from dc_envs.parts.part import Part


def _tables(each: list[BatterySettings]) -> tuple[Table[Cells], Array]:
    """Return `cells` and `deeper`, as in `BatteryTables`."""
    rows, by_segment = [], []
    for own in each:
        life = own.ageing.life_by_segment() / max(own.capacity_kwh, 1e-30) if own.ageing else np.zeros(SEGMENTS)
        numbers = {name: getattr(own, name) for name in BatterySettings.model_fields if hasattr(Cells, name)}
        derived = {
            "initial_kwh": own.first_level(),
            "leak_per_hour": own.leak_per_hour,
            "trickle_kw": own.reserve_kwh * own.leak_per_hour / own.charge_efficiency,
            "life_per_kwh": life[0],
            "replacement_cost": own.capacity_kwh * own.ageing.replacement_per_kwh if own.ageing else 0.0,
        }
        rows.append(Cells.table(**numbers | derived))
        by_segment.append(np.where(np.isclose(life, life[0], atol=0), 0, life - life[0]))
    cells, deeper = np.concatenate(rows), np.array(by_segment)
    cells["segments"] = SEGMENTS * deeper.any()
    return cast(Table[Cells], cells), deeper


class Battery(Part):
    def __init__(self, settings: BatterySettings | list[BatterySettings], unreported: Collection[str] = ()) -> None:
        self.each = settings if isinstance(settings, list) else [settings]
        self.shape = shape = (len(settings),) if isinstance(settings, list) else ()
        self.cells, self.deeper = _tables(self.each)
        self.segments = count = int(self.cells["segments"][0])
        capacity_kwh, level_kwh = self.cells["capacity_kwh"].reshape(shape), self.cells["initial_kwh"].reshape(shape)
        self.ages = any(own.ageing for own in self.each)
        self.leaks = bool(self.cells["leak_per_hour"].any())
        self.fields = Fields(
            state={"level_kwh": level_kwh, "segments_kwh": shallowest_filled(level_kwh, capacity_kwh, count)},
            actions={"share": shape},
            observed=[
                Field("level_kwh", "linear", capacity_kwh, shape),
                Field("segments_kwh", "linear", capacity_kwh[..., None] / SEGMENTS, (*shape, count)),
            ],
            info={"battery_cost": (), "ageing_cost": (), "battery_kw": shape, "level_kwh": shape, "life_used": shape},
            unreported=[*unreported, *(() if self.ages else ("ageing_cost", "life_used"))],
            members=len(self.each),
        )

    @classmethod
    def at_sites(cls, config: Settings, names: list[str]) -> Self:
        """Make the batteries from keywords that have a value for each site."""
        by_keyword = {keyword: each_value(config, keyword, names) for keyword in BatterySettings.model_fields}
        each = [BatterySettings.parse(dict(zip(by_keyword, values))) for values in zip(*by_keyword.values())]
        return cls(each, cls.unused_costs(each))

    @staticmethod
    def unused_costs(each: Sequence[BatterySettings]) -> list[str]:
        return [] if any(own.costs_to_run for own in each) else ["battery_cost"]

    @property
    def tables(self) -> BatteryTables:
        return BatteryTables(self.cells, self.deeper, self.fields.at)

    @property
    def state_shape(self) -> tuple[int, bool]:
        """What its settings change of an env's arrays."""
        return self.segments, self.ages

    @property
    def rated_kw(self) -> float:
        return float(np.maximum(self.cells["charge_kw"], self.cells["discharge_kw"]).sum())

    @property
    def discharge_kw(self) -> float:
        return float(self.cells["discharge_kw"] @ (self.cells["capacity_kwh"] > 0))

    def stored(self, seen: View, i: int = 0) -> Stored:
        """Return the stored energy as env `i` of some observations shows it."""
        level, segments = map(self.fields.public_name, ("level_kwh", "segments_kwh"))
        return Stored(getattr(seen, level)[i], getattr(seen, segments)[i] if self.segments else None)

    def stored_in(self, state: Array) -> Stored:
        """Return the stored energy as one env's state has it."""
        at = self.fields.at["state"]
        segments = state[at["segments_kwh"][:, None] + np.arange(self.segments)]
        return Stored(state[at["level_kwh"]].reshape(self.shape), segments.reshape(*self.shape, -1))

    def after(self, stored: Stored, hours: float, powers: Array) -> Stored:
        """One battery's state after running at these powers."""
        segments = np.array(stored.segments_kwh if self.segments else [], float)
        level = level_after(self.cells[0], self.deeper[0], hours, float(stored.level_kwh), segments, powers)
        return Stored(level, segments)

    def wear_by_segment(self) -> Array:
        """Return, by battery and segment, what ageing costs for a MWh from the cells."""
        return 1000 * self.cells["replacement_cost"][:, None] * (self.cells["life_per_kwh"][:, None] + self.deeper)

    def caveats(self) -> list[str]:
        return list(dict.fromkeys(note for own in self.each if own.ageing for note in own.ageing.caveats()))

    def state_to_report(self) -> dict[str, tuple[float, float]]:
        return {"level_kwh": (0.0, self.cells[0].capacity_kwh)}

    def as_order(self, action: Array, info: Mapping[str, float]) -> dict[str, float]:
        return {"kw": info["battery_kw"]}

    def plan(self, ahead: Ahead) -> None:
        """Add the battery to a site's plan. It is a store of the horizon and no load, as it gives way to the connection."""
        stored = Stored(ahead.first("level_kwh"), ahead.first("segments_kwh") if self.segments else None)
        plan = self.add_to(ahead.horizon, stored, grid=self._grid_room(ahead, stored))
        ahead.reports["battery_kw"] = Linear(plan.load.terms, 0.0, plan.load.least_kw, plan.load.most_kw)
        ahead.reports["level_kwh"] = Linear([(1.0, plan.level)], 0.0, 0.0, self.cells[0].capacity_kwh)
        ahead.act(share=plan.actions)

    def _grid_room(self, ahead: Ahead, stored: Stored) -> GridRoom | None:
        """Return the room that the grid leaves, or none where its reserve is a fixed floor."""
        horizon, reserve_kwh = ahead.horizon, self.cells[0].reserve_kwh
        if not reserve_kwh or len(horizon.shape) > 1:
            return None
        limit_kw = np.broadcast_to(ahead.inputs.connections["grid_limit_kw"], horizon.shape)
        loads = [*horizon.loads, *(store.load for store in horizon.stores)]
        spare_kw = limit_kw - horizon.outlook.net_kw - sum(load.most_kw for load in loads)
        is_short = stored.level_kwh < reserve_kwh * (1 - 1e-6)
        may_leak_away = self.leaks and spare_kw.min() < self.cells[0].trickle_kw
        return GridRoom(limit_kw == 0, spare_kw) if is_short or may_leak_away or not limit_kw.all() else None

    def add_to(
        self, horizon: Horizon, stored: Stored, ends_full: bool = False, grid: GridRoom | None = None
    ) -> BatteryPlan:
        """Add its variables and their balance, also for a program over several sites or scenarios."""
        if self.shape:
            plan = BatteryPlan(horizon, self.cells[:, None], np.asarray(stored.level_kwh)[:, None], ends_full)
        else:
            plan = BatteryPlan(horizon, self.cells[0], stored.level_kwh, ends_full, grid)
        if self.segments:
            segments = stored.segments_kwh
            if segments is None:
                segments = shallowest_filled(stored.level_kwh, self.cells["capacity_kwh"].reshape(self.shape), SEGMENTS)
            plan.add_segments(self.deeper.reshape(*self.shape, -1), segments)
        return plan

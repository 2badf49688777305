"""Cooling's step, and its share of a program. In kW of heat or cold, with e from `plant.py`:

    heat H = 1.07 * IT load,   cold made Q = H + u >= 0,   tank S' = kept * S + u * hours,   the hall draws H + e * Q.

The action is u as a share of `tank_kw`. The tank charges only with capacity to spare, and the hall's own heat is always
removed. A kWh of cold in the tank is worth the electricity that it has taken to make over the last week.
"""

from collections.abc import Mapping
from copy import copy
from typing import NamedTuple, Self, TypeVar, cast

import numpy as np

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, credit_kwh, named
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import Field
from dc_envs.core.linear import Linear
from dc_envs.core.program import first_step, shifted
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.data.features import trailing_mean, with_history
from dc_envs.data.trace import Trace
from dc_envs.parts.ahead import Ahead
from dc_envs.parts.cooling.plant import CoolingSettings
from dc_envs.parts.future import Future
from dc_envs.parts.part import Part, Steps

Power = TypeVar("Power", Array, Linear)
WEATHER_SCALES = {"temperature": 30.0, "humidity": 100.0}


class Tank(Record):
    capacity_kwh: float
    first_kwh: float
    most_kw: float
    kept: float  # the share of its cold that outlasts a step
    heat_per_it_kw: float


class Weather(Record):
    """What the plant can do in one row of the trace."""

    kw_per_kw: float
    most_cold_kw: float
    usual_kw_per_kw: float


class CoolingTables(NamedTuple):
    tank: Table[Tank]  # one record
    rows: Table[Weather]  # a record for each row of the trace
    at: Array


class Cooling(Part):
    def __init__(self, settings: CoolingSettings, trace: Trace) -> None:
        self.settings, self.week = settings, 7 * trace.steps_a_day
        weather = {name: trace.need(name, f"{settings.plant}-cooled cooling needs") for name in settings.columns}
        plant = settings.performance(weather)
        self.rows = Weather.table(**plant._asdict(), usual_kw_per_kw=trailing_mean(plant.kw_per_kw, self.week))
        self.tank = Tank.table(
            capacity_kwh=settings.tank_kwh,
            first_kwh=settings.tank_kwh / 2,
            most_kw=settings.tank_kw,
            kept=self.kept(trace.step_hours),
            heat_per_it_kw=settings.heat_per_it_kw,
        )
        heat_kw = settings.heat_per_it_kw * trace.get("demand")
        self.idle_kw = self.resting_kw(trace.get("demand"), plant.kw_per_kw)
        self.overloaded = heat_kw > plant.most_cold_kw
        self.weather = [
            feature
            for name, values in weather.items()
            for feature in with_history(Field(name, "asinh", WEATHER_SCALES[name]), values, trace.step_s)
        ]
        self.fields = Fields(
            state={"tank_kwh": settings.tank_kwh / 2},
            actions=scalars("share"),
            observed=[Field("tank_kwh", "linear", settings.tank_kwh)],
            features=[(Field("kw_per_kw", "linear", 0.5), plant.kw_per_kw)],
            info=scalars("kw", "heat_kw", "cold_kw", "tank_kwh", "shifted_kw", "pue"),
        )

    def resting_kw(self, it_kw: Power, kw_per_kw: Array) -> Power:
        """Return what it adds to the IT load while the tank rests."""
        return it_kw * (self.settings.heat_per_it_kw * (1 + kw_per_kw) - 1)

    def kept(self, hours: Array | float) -> Array | float:
        return (1 - self.settings.tank_loss_per_day) ** (hours / 24)

    @property
    def tables(self) -> CoolingTables:
        return CoolingTables(self.tank, self.rows, self.fields.at)

    def _imagining(self, future: Future) -> Self:
        plant, imagined = self.settings.performance(future.columns), copy(self)
        usual = future.trailing_mean(self.rows["kw_per_kw"], plant.kw_per_kw, self.week)
        imagined.rows = cast(Table[Weather], future.table(self.rows, **plant._asdict(), usual_kw_per_kw=usual))
        future.other_kw += self.resting_kw(future.get("demand"), plant.kw_per_kw)
        return imagined

    def caveats(self) -> list[str]:
        note = (
            f"The hall's heat is above what the chiller can remove in {self.overloaded.sum():,} steps. It is removed "
            f"all the same, so the results flatter. Raise chiller_kw, which is {self.settings.chiller_kw:g}."
        )
        return [note] if self.overloaded.any() else []

    def state_to_report(self) -> dict[str, tuple[float, float]]:
        return {"tank_kwh": (0.0, self.settings.tank_kwh)}

    def as_order(self, action: Array, info: Mapping[str, float]) -> dict[str, float]:
        return {"tank_kw": info["cold_kw"] - info["heat_kw"]}

    def added_kw(self, info: Mapping[str, float]) -> float:
        return info["shifted_kw"]

    def plan(self, ahead: Ahead) -> None:
        settings, horizon, it_kw = self.settings, ahead.horizon, ahead.load_kw
        program, hours, start = horizon.program, horizon.outlook.hours, ahead.inputs.start
        kw_per_kw, most_cold_kw = settings.performance(ahead.inputs.columns)
        heat = settings.heat_per_it_kw * it_kw
        most_flow_kw = np.where(heat.most > most_cold_kw, 0.0, settings.tank_kw)
        flow = program.variables(horizon.shape, -settings.tank_kw, most_flow_kw)
        program.constrain([(1, flow), *heat.terms], -heat.constant, np.maximum(most_cold_kw, heat.most) - heat.constant)

        first_kwh = min(max(float(ahead.first("tank_kwh")), 0.0), settings.tank_kwh)
        tank, kept = program.variables(horizon.shape, 0.0, settings.tank_kwh), self.kept(hours)
        program.equate([(1, tank), (-kept, shifted(tank)), (-hours, flow)], kept * first_step(first_kwh, horizon.shape))
        usual_kw_per_kw = kw_per_kw.mean() if start is None else self.rows["usual_kw_per_kw"][start + len(flow) - 1]
        program.pay(-horizon.worth_per_kwh * usual_kw_per_kw, tank[-1:])
        program.constant += horizon.worth_per_kwh * usual_kw_per_kw * first_kwh

        resting = self.resting_kw(it_kw, kw_per_kw)
        least_kw = resting.least - kw_per_kw * np.minimum(heat.least, settings.tank_kw)  # the plant then makes no cold
        most_kw = resting.most + kw_per_kw * most_flow_kw
        ahead.kw = Linear([*resting.terms, (kw_per_kw, flow)], resting.constant, least_kw, most_kw)
        ahead.reports["heat_kw"] = heat
        ahead.reports["cold_kw"] = heat + Linear([(1.0, flow)], 0.0, -settings.tank_kw, most_flow_kw)
        ahead.reports["tank_kwh"] = Linear([(1.0, tank)], 0.0, 0.0, settings.tank_kwh)
        ahead.act(share=lambda solution: solution[flow] / max(settings.tank_kw, 1e-30))


@inlined
def run_cooling(cooling: CoolingTables, it_kw: float, env: Slot, signals: Array) -> float:
    """Remove the hall's heat and move the tank as the action asks. Return what the whole hall draws."""
    if not len(cooling.at):
        return it_kw
    hours = signals[env.row].hours
    tank, now, at = cooling.tank[0], cooling.rows[env.row], cooling.at[0]
    state, info = named(env.state, at.state), named(env.out, at.info)
    heat_kw = tank.heat_per_it_kw * it_kw
    before_kwh = state.tank_kwh
    kept_kwh = tank.kept * before_kwh
    lowest = -min(tank.most_kw, heat_kw, kept_kwh / hours)
    highest = min(tank.most_kw, max(now.most_cold_kw - heat_kw, 0.0), (tank.capacity_kwh - kept_kwh) / hours)
    flow_kw = clamp(named(env.action, at.action).share * tank.most_kw, lowest, highest)
    state.tank_kwh = clamp(kept_kwh + flow_kw * hours, 0.0, tank.capacity_kwh)
    hall_kw = heat_kw + now.kw_per_kw * (heat_kw + flow_kw)

    info.kw = hall_kw - it_kw
    info.heat_kw = heat_kw
    info.cold_kw = heat_kw + flow_kw
    info.tank_kwh = state.tank_kwh
    info.shifted_kw = now.kw_per_kw * flow_kw
    info.pue = hall_kw / it_kw if it_kw > 0 else 1.0
    credit_kwh(env, (state.tank_kwh - before_kwh) * now.usual_kw_per_kw, signals[env.row].reference)
    return hall_kw


@inlined
def it_kw_to_save(cooling: CoolingTables, env: Slot, hall_kw: float) -> float:
    """Return the cut in the IT load that lowers the hall's draw by so much. Call it after `run_cooling`."""
    heat_per_it_kw, kw_per_kw = cooling.tank[0].heat_per_it_kw, cooling.rows[env.row].kw_per_kw
    cold_kw = named(env.out, cooling.at[0].info).cold_kw
    return max(hall_kw / (1 + kw_per_kw), hall_kw - kw_per_kw * cold_kw) / max(heat_per_it_kw, 1e-30)


@inlined
def shed_heat(cooling: CoolingTables, env: Slot, cut_kw: float) -> float:
    """Follow a cut in the IT load, after `run_cooling`. The tank's flow stays. Returns the kW that the hall saves."""
    info, heat_per_it_kw = named(env.out, cooling.at[0].info), cooling.tank[0].heat_per_it_kw
    it_kw, heat_kw = info.heat_kw / max(heat_per_it_kw, 1e-30) - cut_kw, heat_per_it_kw * cut_kw
    cold_kw = min(heat_kw, info.cold_kw)
    saved_kw = heat_kw + cooling.rows[env.row].kw_per_kw * cold_kw
    info.heat_kw -= heat_kw
    info.cold_kw -= cold_kw
    info.kw -= saved_kw - cut_kw
    info.pue = 1 + info.kw / it_kw if it_kw > 0 else 1.0
    return saved_kw


@inlined
def _add_owed_kwh(cooling: CoolingTables, kwh: float, env: Slot) -> float:
    """Add the electricity that the tank's drop since the episode began stands for."""
    for at in cooling.at:
        drop_kwh = cooling.tank[0].first_kwh - named(env.state, at.state).tank_kwh
        kwh += drop_kwh * cooling.rows[env.row].usual_kw_per_kw
    return kwh


@inlined
def _observe(cooling: CoolingTables, env: Slot, observation: ObservationRow) -> None:
    for at in cooling.at:
        observe_value(observation, at.obs.tank_kwh, named(env.state, at.state).tank_kwh)


STEPS = Steps(run_cooling, _add_owed_kwh, _observe)

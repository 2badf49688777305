"""A generator. An action above zero runs it at that share of `most_kw`, and at least at its least load.

It pays for its fuel and for each start. A permit limits its hours in each calendar year; hours in an outage do not count.
"""

from collections.abc import Mapping
from copy import copy
from typing import Literal, NamedTuple, Self

import numpy as np

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.compiling import inlined
from dc_envs.core.config import Amount, Settings, Share
from dc_envs.core.fields import COST, Slot, named
from dc_envs.core.kernel import clamp
from dc_envs.core.layout import Field
from dc_envs.core.linear import Linear
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.solver import Solution
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.data.trace import Trace
from dc_envs.parts.ahead import Ahead
from dc_envs.parts.future import Future
from dc_envs.parts.part import Part, Steps

HOURS_A_YEAR = 8784.0
OFF_BELOW = 1e-6  # a share of `most_kw`, so that rounding starts nothing


class Fuel(NamedTuple):
    per_mwh: float
    emissions_kg_per_mwh: float


FUELS = {"diesel": Fuel(300, 730), "gas": Fuel(70, 490)}  # our assumptions, for a MWh of electricity


class GeneratorSettings(Settings):
    most_kw: Amount = 500
    least_share: Share = 0.3
    fuel: Literal["diesel", "gas"] = "diesel"
    fuel_per_mwh: Amount | None = None  # by default the fuel's, as is the next
    emissions_kg_per_mwh: Amount | None = None
    start_cost: Amount = 0
    hours_per_year: Amount | None = None

    def in_currency(self, per_dollar: float) -> Self:
        if self.fuel_per_mwh is not None:
            return self
        return self.model_copy(update={"fuel_per_mwh": FUELS[self.fuel].per_mwh * per_dollar})


class Engine(Record):
    most_kw: float
    least_kw: float
    fuel_per_kwh: float
    kg_per_kwh: float
    start_cost: float
    hours_per_year: float  # infinite without a permit


class GeneratorTables(NamedTuple):
    engines: Table[Engine]
    years: Array  # by row, and for one more: its calendar year
    at: Array


class Generator(Part):
    _runs_at_a_price = True

    def __init__(self, settings: GeneratorSettings, trace: Trace) -> None:
        self.settings, fuel = settings, FUELS[settings.fuel]
        self.has_permit = settings.hours_per_year is not None
        self.lasting = ["hours_used"] if self.has_permit else []
        self.engines = Engine.table(
            most_kw=settings.most_kw,
            least_kw=settings.least_share * settings.most_kw,
            fuel_per_kwh=(fuel.per_mwh if settings.fuel_per_mwh is None else settings.fuel_per_mwh) / 1000,
            kg_per_kwh=(
                fuel.emissions_kg_per_mwh if settings.emissions_kg_per_mwh is None else settings.emissions_kg_per_mwh
            )
            / 1000,
            start_cost=settings.start_cost,
            hours_per_year=np.inf if settings.hours_per_year is None else settings.hours_per_year,
        )
        self.years = np.r_[trace.wall.year, trace.wall.year[-1]].astype(np.int64)
        self.fields = Fields(
            state={"is_on": 0.0, "hours_used": 0.0},
            actions=scalars("share"),
            observed=[Field("is_on", "linear"), Field("hours_used", "linear", settings.hours_per_year or HOURS_A_YEAR)],
            info=scalars("kw", "cost", "fuel_cost", "starts", "emissions_kg", "hours_used"),
        )

    @property
    def tables(self) -> GeneratorTables:
        return GeneratorTables(self.engines, self.years, self.fields.at)

    def _imagining(self, future: Future) -> Self:
        imagined = copy(self)
        imagined.years = future.from_calendar(self.years)
        return imagined

    def cost_per_mwh(self, carbon_price_per_tonne: float) -> float:
        engine = self.engines[0]
        return 1000 * engine.fuel_per_kwh + engine.kg_per_kwh * carbon_price_per_tonne

    def state_to_report(self) -> dict[str, tuple[float, float]]:
        return {"is_on": (0.0, 1.0), **dict.fromkeys(self.lasting, (0.0, HOURS_A_YEAR))}

    def applied_action(self, action: Array, info: Mapping[str, float]) -> Array:
        return np.array([-info["kw"] / max(self.engines[0].most_kw, 1e-30)])

    def as_order(self, action: Array, info: Mapping[str, float]) -> dict[str, float]:
        return {"output_kw": 0.0 - info["kw"]}

    def plan(self, ahead: Ahead) -> None:
        engine, program, steps = self.engines[0], ahead.horizon.program, ahead.horizon.shape[-1]
        output_kw, starts = ahead.variable(0.0, engine.most_kw), ahead.variable(0.0, 1.0)
        is_on = Linear([(1.0, program.lazy_switches(steps))], 0.0, 0.0, 1.0)
        ahead.require(output_kw <= engine.most_kw * is_on, output_kw >= engine.least_kw * is_on)
        ahead.require(starts >= is_on - is_on.earlier(round(float(ahead.first("is_on")))))
        ahead.kw = -output_kw
        ahead.cost = engine.fuel_per_kwh * ahead.hours * output_kw + engine.start_cost * starts
        ahead.emissions_kg = engine.kg_per_kwh * ahead.hours * output_kw
        ahead.reports |= {"starts": starts, "emissions_kg": ahead.emissions_kg, "cost": ahead.cost}
        if self.has_permit:
            self._keep_to_permit(ahead, is_on)

        def shares(solution: Solution) -> Array:
            share = output_kw.value(solution) / max(engine.most_kw, 1e-30)
            return np.where(is_on.value(solution) > 0.01, np.maximum(share, 2 * OFF_BELOW), 0.0)

        ahead.act(share=shares)

    def _keep_to_permit(self, ahead: Ahead, is_on: Linear) -> None:
        """A plan that does not know its rows takes them all to be of this year."""
        inputs, program, [(_, switches)] = ahead.inputs, ahead.horizon.program, is_on.terms
        counted_hours = ahead.hours * (inputs.connections["grid_limit_kw"] > 0)
        years = np.zeros(len(switches)) if inputs.start is None else self.years[inputs.start :][: len(switches)]
        for year in np.unique(years):
            left = self.engines[0].hours_per_year - float(ahead.first("hours_used")) * (year == years[0])
            program.constrain(
                [(counted_hours[years == year], switches[years == year])], high=max(left, 0) + 1e-4, shape=()
            )
        program.pay(inputs.hour_values.get(self.fields, 0.0) * counted_hours, switches)


@inlined
def output_for(
    generators: GeneratorTables, j: int, env: Slot, hours: float, wanted_kw: float, is_outage: bool
) -> float:
    """Return what generator `j` gives if so much is wanted of it."""
    engine, used = generators.engines[j], named(env.state, generators.at[j].state).hours_used
    may_run = is_outage or used + hours <= engine.hours_per_year + 1e-9
    return (
        clamp(wanted_kw, engine.least_kw, engine.most_kw) if may_run and wanted_kw > OFF_BELOW * engine.most_kw else 0.0
    )


@inlined
def asked_kw(generators: GeneratorTables, j: int, env: Slot, hours: float, is_outage: bool) -> float:
    wanted_kw = named(env.action, generators.at[j].action).share * generators.engines[j].most_kw
    return output_for(generators, j, env, hours, wanted_kw, is_outage)


@inlined
def run_generator(
    generators: GeneratorTables, j: int, env: Slot, hours: float, output_kw: float, is_outage: bool
) -> float:
    """Run it at a possible output, and pay for that. Returns the kg that it emits."""
    engine, at = generators.engines[j], generators.at[j]
    state, info = named(env.state, at.state), named(env.out, at.info)
    is_on = 1.0 if output_kw > 0 else 0.0
    info.kw = 0.0 - output_kw
    info.starts = is_on if state.is_on < 0.5 else 0.0
    info.fuel_cost = engine.fuel_per_kwh * output_kw * hours
    info.cost = info.fuel_cost + engine.start_cost * info.starts
    info.emissions_kg = engine.kg_per_kwh * output_kw * hours
    info.hours_used = state.hours_used + (0.0 if is_outage else is_on * hours)
    env.out[COST] += info.cost
    state.is_on = is_on
    state.hours_used = info.hours_used if generators.years[env.row + 1] == generators.years[env.row] else 0.0
    return info.emissions_kg


@inlined
def _observe(generators: GeneratorTables, env: Slot, observation: ObservationRow) -> None:
    for at in generators.at:
        state = named(env.state, at.state)
        observe_value(observation, at.obs.is_on, state.is_on)
        observe_value(observation, at.obs.hours_used, state.hours_used)


STEPS = Steps(observe=_observe)

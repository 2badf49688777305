"""DayAhead-v0 as a task. Its trace is hourly, and its steps, splits and features are by the day."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dc_envs.core.arrays import Fields, Members, scalars
from dc_envs.core.fields import Slot, slot
from dc_envs.core.kernel import BAD_ACTION, Kernel, Stepper, running
from dc_envs.core.layout import Feature, Field
from dc_envs.core.pool import Pool
from dc_envs.core.records import Array, Numbers
from dc_envs.data import features
from dc_envs.data.generate import site_trace
from dc_envs.data.trace import Trace, hourly, split_at
from dc_envs.errors import InputError
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.part import Part
from dc_envs.problems.day_ahead import dynamics
from dc_envs.problems.day_ahead.config import DayAheadConfig
from dc_envs.problems.day_ahead.recourse import optimal_flows
from dc_envs.problems.task import Task

POWER_SCALE = 1000.0


def day_edges(trace: Trace) -> Array:
    """The first row of each day, and then the number of rows."""
    return np.r_[np.unique(trace.wall.normalize(), return_index=True)[1], len(trace)]


class DayAheadTask(Task[DayAheadConfig]):
    problem = "day_ahead"
    site_columns = ("solar",)
    config_type = DayAheadConfig
    step_effort = 24
    panels = {
        "Daily mean price per MWh": ["price", "day_ahead_price"],
        "Daily mean power, kW": ["net_demand_kw", "committed_kw", "bought_kw"],
        "Cost": ["day_ahead_cost", "real_time_cost", "waste_cost"],
    }

    @property
    def kernel(self) -> Kernel:  # type: ignore[override]
        return dynamics.step if self.config.recourse == "causal" else dynamics.finish_step

    def generate(self) -> Trace:
        return site_trace(self.config.trace_days or 730, 60, self.config.trace_seed, day_ahead=True)

    def load(self) -> Trace:
        """Load whole days of hourly rows."""
        trace = hourly(super().load(), self.config.step_minutes)
        trace.need("day_ahead_price", "day-ahead buying needs")
        edges, hour = day_edges(trace), trace.hour
        first, stop = edges[int(hour[0] >= 1)], edges[-1 - int(hour[-1] < 23)]
        if stop <= first:
            raise InputError("The trace does not hold one whole day. Use a longer one.")
        return trace[first:stop]

    def divide(self) -> dict[str, range]:
        edges = day_edges(self.trace)
        return split_at(int(np.searchsorted(edges, super().divide()["test"].start)), len(edges) - 1)

    def at_decisions(self, feature: Feature) -> Feature:
        """A day is decided in the hour before it, so 24 hours ahead are the day itself."""
        field, values = feature
        hourly_values = values() if callable(values) else values
        return field, hourly_values[np.maximum(self.edges[:-1] - 1, 0)]

    def build(self) -> None:
        self.steps_in_python = self.config.recourse != "causal"
        trace = self.trace
        self.day_edges = self.edges = edges = day_edges(trace)
        price, ahead = trace.need("price", "real-time purchases need"), trace.columns["day_ahead_price"]
        demand, solar = trace.need("demand", "says what to buy (or set demand_kw)"), trace.get("solar")
        self.config = config = self.config.sized_for(demand[: edges[self.splits["train"].stop]].mean())
        day, clock = np.repeat(np.arange(len(edges) - 1), np.diff(edges)), trace.hour.astype(int)
        # Each day by its 24 clock hours; an hour that the clock skips takes the next one's row.
        by_clock = np.searchsorted(np.maximum.accumulate(24 * day + clock), np.arange(24 * (len(edges) - 1)))
        by_clock = by_clock.clip(max=len(trace) - 1).reshape(-1, 24)

        def yesterday(table: Array, first: Numbers) -> Array:
            return np.concatenate([np.broadcast_to(first, table[:1].shape), table[:-1]])

        def forecast(signal: Array) -> Array:
            return yesterday(0.3 * signal[by_clock] + 0.7 * features.trailing_mean(signal[by_clock], 7), signal[0])

        reference, spread = (values[edges[1:] - 1] for values in features.reference(price, trace))
        reference = yesterday(reference, ahead[by_clock[0]].mean())
        spread = yesterday(spread, 0.25 * abs(reference[0]) + features.LEAST_SPREAD * trace.currency_per_dollar)
        expected_demand, expected_solar = forecast(demand), forecast(solar)
        net, most = np.maximum(expected_demand - expected_solar, 0), 2 * expected_demand + config.charge_kw
        self.signals = dynamics.Hour.table(
            price=price,
            day_ahead=ahead,
            demand=demand,
            solar=solar,
            clock=clock,
            forecast=net[day, clock],
            most=most[day, clock],
        )
        scale = spread * (expected_demand.mean(axis=1) + 1) * 6 / 1000
        self.days = dynamics.Day.table(first=edges[:-1], stop=edges[1:], reference=reference, reward_scale=scale)
        self.rules = dynamics.ShiftRules.table(
            **config.model_dump(include={"shift_hours", "shift_window_hours", "shift_share"})
        )

        seen = features.calendar(np.zeros(len(net)), np.asarray(trace.wall.day_of_week)[edges[:-1]])[1:]
        seen += features.reference_features(reference, spread, trace)
        prices = dict(
            day_ahead_prices=ahead[by_clock],
            price_history=yesterday(price[by_clock], ahead[by_clock[0]]),
            day_ahead_price_history=yesterday(ahead[by_clock], ahead[by_clock[0]]),
        )
        seen += [(Field(name, "price", shape=(24,)), values) for name, values in prices.items()]
        powers = dict(demand_forecast_kw=expected_demand, solar_forecast_kw=expected_solar)
        seen += [(Field(name, "asinh", POWER_SCALE, (24,)), values) for name, values in powers.items()]
        self._lay_out_day(seen)

    def _lay_out_day(self, seen: list[Feature]) -> None:
        """The battery's hours are reported with the day's other flows."""
        unreported = ["battery_kw", "level_kwh", *Battery.unused_costs([self.config])]
        self.battery = battery = Battery(self.config, unreported)
        totals = scalars("day_ahead_cost", "real_time_cost", "waste_cost", "hours", "end_level_kwh")
        self.purchases = Part.declaring(
            Fields(
                own_arrays=(battery.fields.first_state(),),  # the idle site's
                actions={"purchases": (24,), "marks": (24,)},
                features=seen,
                info=totals | dict.fromkeys(dynamics.FLOW._fields, (dynamics.SLOTS,)),
            )
        )
        self.lay_out([battery, self.purchases], acting=[self.purchases])
        by_hour = [name for name, field in self.layout.fields.items() if field.shape == (24,)]
        self.members = Members(by_hour, np.arange(48).reshape(2, 24).T)

    def tables(self, own_arrays: Sequence[Array]) -> dynamics.DayTables:
        at, [idle_state] = self.purchases.fields.at, own_arrays
        return dynamics.DayTables(self.battery.tables, self.rules, self.days, self.signals, at, idle_state)

    def stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Any] | None = None) -> Stepper:
        kernel, tables = super().stepper(clock, state, pool), self.tables(state[1:])
        if not self.steps_in_python:
            return kernel

        def step(actions: Array, obs: Array, out: Array) -> int:
            if not np.isfinite(actions).all():
                return BAD_ACTION
            out[:] = 0.0
            for i in range(len(actions)):
                if running(clock, i):
                    self._advance_with_solver(tables, slot(clock, state[0], actions, out, i))
            return kernel(actions, obs, out)

        return step

    def _advance_with_solver(self, tables: dynamics.DayTables, env: Slot) -> None:
        idle = dynamics.idle_twin(tables, env)
        lead_before = dynamics.lead_kwh(tables.battery, env, idle)
        flows, idle_flows = self._solve_day(env), self._solve_day(idle)
        dynamics.close(tables, env, idle, flows, idle_flows, dynamics.lead_kwh(tables.battery, env, idle) - lead_before)

    def _solve_day(self, env: Slot) -> Array:
        day = self.days[env.row]
        rows = self.signals[day.first : day.stop]
        committed, shiftable = dynamics.decide(self.rules[0], rows, env.action)
        return optimal_flows(self.config, self.battery, env, rows, committed, shiftable, day.reference)

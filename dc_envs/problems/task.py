"""A task: a problem with its keywords and its data. It is all that stays fixed while episodes run."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from dc_envs.core.arrays import Arrays, Members
from dc_envs.core.batch import Batch
from dc_envs.core.config import Split
from dc_envs.core.kernel import ROW, Kernel, Stepper, bound
from dc_envs.core.layout import Feature, Layout, View, tabulate
from dc_envs.core.pool import Pool
from dc_envs.core.records import Array
from dc_envs.core.simulation import C
from dc_envs.core.spaces import Spaces
from dc_envs.core.timeline import Timeline
from dc_envs.data.checks import currency_doubts, doubts_about, is_price
from dc_envs.data.own_columns import own_features
from dc_envs.data.sources import load_trace
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.meter.billing import Billing
from dc_envs.parts.meter.coincident import SystemPeaks
from dc_envs.parts.part import Part
from dc_envs.problems.base_task import BaseTask, Shared
from dc_envs.problems.measures import measure_fields, measure_tables


class Task(BaseTask[C]):
    """A problem fills in `generate`, `build` and `tables`."""

    kernel: Kernel  # the compiled dynamics; see `core/stepping.py`
    step_effort: ClassVar[int] = 1  # roughly what a step costs to simulate, against one of Storage-v0
    site_columns: ClassVar[tuple[str, ...]] = ()  # which it uses of solar, export_price and grid_limit

    # What `build` may set:
    billing: Billing | None = None  # if there is a tariff or a demand charge
    system_peaks: SystemPeaks | None = None  # if there is a coincident peak
    why_no_oracle = ""  # if a part has no program
    day_edges: Array | None = None  # as on a Timeline
    steps_in_python = False  # if it or a part does, which may then write entries of the observation
    members: Members | None = None
    bold_ranges: Array | None = None  # as on a -v1 task
    teams: dict[str, list[int]] = {}  # for a multi-agent form, each agent's entries of the action

    def __init__(
        self,
        config: C,
        trace: Trace | None = None,
        splits: dict[str, range] | None = None,
        shared: Shared | None = None,
    ) -> None:
        super().__init__(config)
        self.shared = shared or Shared()
        self.trace = self._marked(self._until_test_end(self.load()) if trace is None else trace)
        self.step_s, self.hours = self.trace.step_s, self.trace.step_hours
        self.splits = splits or self.divide()
        self.build()
        periods = self.billing.linked_periods if self.billing else None
        if self.system_peaks:
            periods = self.system_peaks.joined_with(periods)
        wall, first_utc = self.trace.wall, self.trace.first_utc
        self.timeline = Timeline(
            wall,
            self.step_s,
            first_utc,
            self.splits,
            self.config.episode_steps,
            self.day_edges,
            periods,
            config.has_one_test_run,
            any(part.lasting for part in self.parts),
        )
        self.steps_a_day = self.timeline.steps_a_day
        if config.measured:
            self.measure_tables = measure_tables(self)
        for caveat in self.caveats() if trace is None else ():
            warnings.warn(caveat, stacklevel=2)

    @abstractmethod
    def generate(self) -> Trace:
        """The default trace."""

    @abstractmethod
    def build(self) -> None:
        """Make the parts, and call `lay_out`."""

    @abstractmethod
    def tables(self, own_arrays: Sequence[Array]) -> tuple[object, ...]:
        """The kernel's first argument. `own_arrays` are a batch's, as `Fields.own_arrays` declares them."""

    def load(self) -> Trace:
        return self._marked(load_trace(self.config, self.generate, self.site_columns))

    def _until_test_end(self, trace: Trace) -> Trace:
        """Drop the rows from `test_end` on, which is a keyword of -v1."""
        start, end = self.config.test_start, getattr(self.config, "test_end", None)
        if end is None:
            return trace
        if start is None or trace.row_at(end) <= trace.row_at(start):
            raise InputError(f"test_end={end!r} needs a test_start before it. Set one.")
        return trace[: trace.row_at(end)]

    def _marked(self, trace: Trace) -> Trace:
        """Return the trace with what the keywords say of it: which columns are forecasts, and its currency."""
        forecasts = tuple(name for name, signal in self.config.observe.items() if signal.forecast_of)
        return replace(trace, forecasts=forecasts, currency_per_dollar=self.config.currency_per_dollar)

    def divide(self) -> dict[str, range]:
        return self.trace.splits(self.config.test_start)

    def lay_out(self, parts: Sequence[Part], acting: Sequence[Part]) -> None:
        """The observation and `info` follow the order of `parts`, and the action that of `acting`."""
        self.parts = list(parts)
        declared = [*(part.fields for part in parts), *measure_fields(self.config)]
        self.arrays = arrays = Arrays(declared, [part.fields for part in acting])
        taken = {field.name: field for field in [*arrays.observed, *(field for field, _ in arrays.features)]}
        own, self.given_forecasts = own_features(self.config, self.trace, taken, self.field_of)
        features = arrays.features + [self.at_decisions(feature) for feature in own]
        self.layout = Layout(arrays.observed + [field for field, _ in features])
        self.features = self.shared.once("features", lambda: tabulate(features, self.splits["all"]))
        self.action_size = arrays.action_size
        self.spaces = Spaces(self.layout, self.action_size, self.config.dict_observation)

    def field_of(self, column: str) -> tuple[str, int] | None:
        """The field, and its entry, that shows a column of the trace which planners forecast."""
        return None

    def at_decisions(self, feature: Feature) -> Feature:
        """A feature with a value for each row of the trace, as one with a value for each step."""
        return feature

    def stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Any] | None = None) -> Stepper:
        each = (pool or Pool([self])).each
        tables = each(lambda task: task.tables(state[1:]))
        codings, features = each(lambda task: task.arrays.codings), each(lambda task: task.features)
        return bound(self.kernel, tables, codings, features, clock, state[0])

    def begin(self, state: tuple[Array, ...], envs: Array, rows: Array) -> None:
        for array, initial in zip(state, self.arrays.initial):
            array[envs] = initial
        for part in self.parts:
            part.begin(state[0], envs, rows[envs])

    @property
    def direct(self) -> "AnyTask":
        return self

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        """The actions that do what these of `direct` would, as nearly as any can."""
        return orders

    def caveats(self) -> list[str]:
        """List where the env departs from what the user asked for, or may mislead."""
        of_parts = [caveat for part in self.parts for caveat in part.caveats()]
        return currency_doubts(self.energy_prices(), self.config.currency_per_dollar) + of_parts

    def energy_prices(self) -> Array:
        """Return the prices that the site pays for a MWh, in any order."""
        prices = [values for name, values in self.trace.columns.items() if is_price(name)]
        return np.concatenate(prices) if prices else np.zeros(1)

    def idle_emissions_kg(self) -> Array:
        """Return what the zero action emits in each row."""
        emitted_kg, rows = np.zeros(self.splits["all"].stop), self.splits["all"]
        starts = np.arange(rows.start, rows.stop, 7 * self.steps_a_day)
        batch = Batch.over(self, np.column_stack([starts, np.r_[starts[1:], rows.stop]]))
        step, actions = self.stepper(batch.clock, batch.state), np.zeros((batch.size, self.action_size))
        nothing_shown, out = np.zeros((0, self.layout.size), np.float32), np.zeros((batch.size, self.arrays.out_size))
        while (running := ~batch.ended).any():
            played = batch.clock[running, ROW]
            step(actions, nothing_shown, out)
            emitted_kg[played] = out[running, self.arrays.columns["emissions_kg"]]
        return emitted_kg

    def has_nothing_to_save(self, rows: slice) -> bool:
        """Tell whether these rows of the trace have no load, and the site no other use for energy."""
        return "demand" in self.trace.columns and not self.trace.columns["demand"][rows].any()

    def taking_orders(self) -> Self:
        """Return a task with this observation and reward, whose action is the continuous one of `direct`."""
        return self.replace(actions=None) if self.spaces.choices is not None else self

    @property
    def batteries(self) -> list[Battery]:
        return [part for part in self.parts if isinstance(part, Battery)]

    def doubts(self) -> list[str]:
        """Return signs that the data cannot be right."""
        return doubts_about(self.trace, self.timeline.trace_rows("test").start, *self.equipment_kw())

    def equipment_kw(self) -> tuple[float, float]:
        """Return what the batteries can give and the site can export, against which the demand is checked."""
        return sum(battery.discharge_kw for battery in self.batteries), 0.0

    @property
    def billed_by_period(self) -> bool:
        return self.timeline.periods is not None

    @property
    def has_demand_charges(self) -> bool:
        return self.billing is not None and self.billing.has_demand_charges

    def seen(self, split: Split) -> View:
        """The exogenous fields of every row of a split; the state's fields read as zero."""
        rows = self.splits[split]
        obs = np.zeros((len(rows), self.layout.size), np.float32)
        obs[:, -self.features.shape[1] :] = self.features[rows.start : rows.stop]
        return View(self.layout, obs)


AnyTask = Task[Any]

"""What turns a -v0 task into a -v1 task. Its physics, state and `info` stay as they are."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np

from dc_envs.core.arrays import Arrays
from dc_envs.core.batch import NOT_FINITE, Batch
from dc_envs.core.config import Split
from dc_envs.core.fields import REWARD
from dc_envs.core.kernel import BAD_ACTION, ROW, Stepper, bound
from dc_envs.core.layout import Layout, View, tabulate
from dc_envs.core.pool import Pool
from dc_envs.core.records import Array
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask, Shared, Task
from dc_envs.v1.controls.bids import Boldness
from dc_envs.v1.controls.control import Control
from dc_envs.v1.steering import Steering
from dc_envs.v1.stepping import Note

NEEDED_TO_DECODE = {"price": ("reference_price", "price_spread"), "system": ("system_load_high",)}


class SteeredTask(Task[Any]):
    """It comes before the -v0 task among a subclass's bases."""

    steering_type: ClassVar[type[Steering]]

    def __init__(
        self,
        config: Any,
        trace: Trace | None = None,
        splits: dict[str, range] | None = None,
        shared: Shared | None = None,
    ) -> None:
        super().__init__(config, trace, splits, shared)
        direct_type = next(base for base in type(self).__mro__ if not issubclass(base, SteeredTask))
        self._direct = cast(AnyTask, object.__new__(direct_type))
        vars(self._direct).update(vars(self))
        self.steering = self.steering_type(self._direct)
        self._lay_out_interface()
        for caveat in self._interface_caveats() if trace is None else ():
            warnings.warn(caveat, stacklevel=2)

    @property
    def direct(self) -> AnyTask:
        return self._direct

    def load(self) -> Trace:
        trace, end = super().load(), self.config.test_end
        if end is None:
            return trace
        if self.config.test_start is None or trace.row_at(end) <= trace.row_at(self.config.test_start):
            raise InputError(f"test_end={end!r} needs a test_start before it. Set one.")
        return trace[: trace.row_at(end)]

    def _lay_out_interface(self) -> None:
        direct, controls = self.direct, self.steering.controls
        self._acting = [Control(range(direct.action_size))] if self.config.direct_control else controls
        fields = {control.fields: None for control in [*controls, *self._acting]}
        interface = Arrays(list(fields), [control.fields for control in self._acting])
        for control in self._acting:
            control.entries = interface.entries[control.fields]
        self.action_size = interface.action_size

        kept = self._kept_fields()
        own = interface.observed + [field for field, _ in interface.features]
        if taken := {field.name for field in own} & set(direct.layout.fields):
            raise InputError(f"Two fields would both be called {taken.pop()!r}. Rename the column or the part.")
        self.layout = Layout(own + [direct.layout.fields[name] for name in kept])
        self.features = self.shared.once("short features", lambda: tabulate(interface.features, self.splits["all"]))
        self._first_feature = Layout(interface.observed).size
        columns = np.arange(direct.layout.size)
        self._kept_columns = np.concatenate([columns[:0], *(columns[direct.layout.slices[name]] for name in kept)])
        self.spaces = replace(direct.spaces, layout=self.layout, action_size=self.action_size)
        if not self.config.direct_control:
            self.spaces.optional_actions = int(isinstance(controls[-1], Boldness))

        entries = {order: entry for control in self._acting for order, entry in zip(control.orders, control.entries)}
        self.teams = {name: [entries[k] for k in team if k in entries] for name, team in direct.teams.items()}
        shared = sorted(set(range(self.action_size)) - set(entries.values()))
        self.teams = {name: team for name, team in self.teams.items() if team}
        if self.teams and shared:
            self.teams["site"] = self.teams.get("site", []) + shared
        self.members = None if self.config.direct_control else self.steering.members

    def _kept_fields(self) -> list[str]:
        """Of -v0's observation."""
        fields = self.direct.layout.fields
        if self.config.observation == "full":
            return list(fields)
        columns = self.config.observe.keys() - set(self.steering.consumed)
        kept = {*self.steering.kept, *(name + suffix for name in columns for suffix in ("", "_history", "_ahead"))}
        kept &= fields.keys()
        kept |= {needed for name in kept for needed in NEEDED_TO_DECODE.get(fields[name].coding, ())}
        return [name for name in fields if name in kept]

    def _first_stage(
        self, tables: tuple[object, ...], clock: Array, state: Array, notes: Array, orders: Array
    ) -> Stepper:
        plain = [control for control in self._acting if type(control) is Control]
        handed_on = np.array([pair for each in plain for pair in zip(each.entries, each.orders)], int).reshape(-1, 2)
        steers = not self.config.direct_control
        return bound(self.steering.stages.before, tables, handed_on, steers, clock, state, notes, orders)

    def orders_for(self, clock: Array, state: tuple[Array, ...], actions: Array) -> Array:
        orders, notes = np.zeros((len(clock), self.direct.action_size)), Note.zeros(len(clock))
        before = self._first_stage(self.steering.tables(state[1:]), clock, state[0], notes, orders)
        if before(actions, np.zeros((0, 0), np.float32), np.zeros((len(clock), 0))) == BAD_ACTION:
            raise InputError(NOT_FINITE)
        return orders

    @cached_property
    def par(self) -> Array:
        """By row, the reward of a yardstick: mostly the zero action. It is taken off every reward, and most luck with it."""
        if self.steering.par is not None:
            return self.steering.par
        rows = self.splits["all"]
        par = np.zeros(rows.stop)
        if self.direct.steps_in_python or rows.start:  # a Controller's task has only its last rows, and no reward
            return par
        batch = Batch.over(self, self.timeline.windows("all", 7 * self.steps_a_day))
        step = self._stepper(batch.clock, batch.state, Pool([self]), par)
        actions, out = np.zeros((batch.size, self.action_size)), np.zeros((batch.size, self.arrays.out_size))
        nothing_shown = np.zeros((0, self.layout.size), np.float32)
        while (running := ~batch.ended).any():
            played = batch.clock[running, ROW]
            step(actions, nothing_shown, out)
            par[played] = out[running, REWARD]
        return par

    def stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Any] | None = None) -> Stepper:
        pool = pool or Pool([self])
        return self._stepper(clock, state, pool, pool.each(lambda task: task.par))

    def _stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Self], par: Array) -> Stepper:
        envs, kept = len(clock), self._kept_columns
        tables, features = (
            pool.each(lambda task: task.steering.tables(state[1:])),
            pool.each(lambda task: task.features),
        )
        orders, notes = np.zeros((envs, self.direct.action_size)), Note.zeros(envs)
        shown = np.zeros((envs * bool(len(kept) or self.direct.steps_in_python), self.direct.layout.size), np.float32)
        before = self._first_stage(tables, clock, state[0], notes, orders)
        physics = self.direct.stepper(clock, state, pool.mapped(lambda task: task.direct))
        after = bound(self.steering.stages.after, tables, features, self._first_feature, par, clock, state[0], notes)

        def step(actions: Array, obs: Array, out: Array) -> int:
            if before(actions, obs, out) == BAD_ACTION:
                return BAD_ACTION
            ended = physics(orders if len(actions) else actions, shown, out)
            after(actions, obs, out)
            if len(kept) and len(obs):
                obs[:, -len(kept) :] = shown[:, kept]
            return ended

        return step

    def taking_orders(self) -> Self:
        twin = self.replace(direct_control=True, **({} if self.spaces.choices is None else {"actions": None}))
        twin.par = self.par
        return twin

    def caveats(self) -> list[str]:
        return super().caveats() + (self._interface_caveats() if hasattr(self, "steering") else [])

    def _interface_caveats(self) -> list[str]:
        return self.steering.caveats() if self.config.observation == "short" else []

    def vary_start(self, state: tuple[Array, ...], envs: Array, rows: Array) -> None:
        self.steering.vary_start(state[0], envs, rows[envs])

    def express(self, seen: View, orders: Array) -> Array:
        if self.config.direct_control:
            return orders
        actions = np.zeros((len(orders), self.action_size))
        self.steering.express(seen, orders, actions)
        return actions.clip(-1, 1)

    def seen(self, split: Split) -> View:
        rows, first, kept = self.splits[split], self._first_feature, self._kept_columns
        obs = np.zeros((len(rows), self.layout.size), np.float32)
        obs[:, first : first + self.features.shape[1]] = self.features[rows.start : rows.stop]
        if len(kept):
            obs[:, -len(kept) :] = self.direct.seen(split).obs[:, kept]
        return View(self.layout, obs)

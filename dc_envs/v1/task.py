"""A -v1 task: a -v0 task, which it holds as `direct`, behind another action, observation and reward."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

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
from dc_envs.problems.base_task import BaseTask, Shared
from dc_envs.problems.task import AnyTask
from dc_envs.v1.controls.bold import Bold
from dc_envs.v1.controls.control import Control
from dc_envs.v1.inputs.carbon import carbon_features
from dc_envs.v1.inputs.markov_state import markov_features
from dc_envs.v1.interface import Interface
from dc_envs.v1.stepping import Envs, StepStart, TaskTables

NEEDED_TO_DECODE = {"price": ("reference_price", "price_spread"), "system": ("system_load_high",)}


class V1Task(BaseTask[Any]):
    """A task with the -v1 interface. What it does not define, such as its parts, trace and `info`, is `direct`'s."""

    direct_type: ClassVar[type[AnyTask]]
    interface_type: ClassVar[type[Interface]]

    def __init_subclass__(cls) -> None:
        cls.problem = cls.direct_type.problem

    def __init__(
        self,
        config: Any,
        trace: Trace | None = None,
        splits: dict[str, range] | None = None,
        shared: Shared | None = None,
    ) -> None:
        self._direct = direct = self.direct_type(config, trace, splits, shared)
        super().__init__(direct.config)
        self.labels = direct.labels
        self.interface = self.interface_type(direct)
        self._lay_out_interface()
        for caveat in self._interface_caveats() if trace is None else ():
            warnings.warn(caveat, stacklevel=2)

    @property
    def direct(self) -> AnyTask:
        return self._direct

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._direct, name)

    def begin(self, state: tuple[Array, ...], envs: Array, rows: Array) -> None:
        self.direct.begin(state, envs, rows)

    def _lay_out_interface(self) -> None:
        direct, controls = self.direct, self.interface.controls
        self._acting = [Control(range(direct.action_size))] if self.config.direct_control else controls
        fields = {control.fields: None for control in [*controls, *self._acting, self._further_inputs()]}
        arrays = Arrays(list(fields), [control.fields for control in self._acting])
        for control in self._acting:
            control.entries = arrays.entries[control.fields]
        self.action_size = arrays.action_size

        kept = self._kept_fields()
        own = arrays.observed + [field for field, _ in arrays.features]
        if taken := {field.name for field in own} & set(direct.layout.fields):
            raise InputError(f"Two fields would both be called {taken.pop()!r}. Rename the column or the part.")
        self.layout = Layout(own + [direct.layout.fields[name] for name in kept])
        self.features = self.shared.once("short features", lambda: tabulate(arrays.features, self.splits["all"]))
        self._first_feature = Layout(arrays.observed).size
        columns = np.arange(direct.layout.size)
        self._kept_columns = np.concatenate([columns[:0], *(columns[direct.layout.slices[name]] for name in kept)])
        self.spaces = replace(direct.spaces, layout=self.layout, action_size=self.action_size)
        if not self.config.direct_control:
            self.spaces.optional_actions = int(isinstance(controls[-1], Bold))

        entries = {order: entry for control in self._acting for order, entry in zip(control.orders, control.entries)}
        self.teams = {name: [entries[k] for k in team if k in entries] for name, team in direct.teams.items()}
        shared = sorted(set(range(self.action_size)) - set(entries.values()))
        self.teams = {name: team for name, team in self.teams.items() if team}
        if self.teams and shared:
            self.teams["site"] = self.teams.get("site", []) + shared
        self.members = None if self.config.direct_control else self.interface.members

    def _further_inputs(self) -> Control:
        """Observe what only some keywords make matter."""
        trace, shown = self.direct.trace, []
        if "emissions_share" in self.config.measured:
            shown += carbon_features(trace)
        if getattr(self.config, "markov_days", None) and trace.markov:
            shown += markov_features(trace)
        return Control.observing(shown)

    def _kept_fields(self) -> list[str]:
        """List the fields that are kept of -v0's observation."""
        fields = self.direct.layout.fields
        if self.config.observation == "full":
            return list(fields)
        columns = self.config.observe.keys() - set(self.interface.summed_up_columns)
        kept = {
            *self.interface.direct_fields,
            *(name + suffix for name in columns for suffix in ("", "_history", "_ahead")),
        }
        kept &= fields.keys()
        kept |= {needed for name in kept for needed in NEEDED_TO_DECODE.get(fields[name].coding, ())}
        return [name for name in fields if name in kept]

    def _tables(self, own_arrays: Sequence[Array], baseline_reward: Array) -> TaskTables:
        pairs = [pair for each in self._acting if each.hands_on for pair in zip(each.entries, each.orders)]
        handed_on, makes_orders = np.array(pairs, int).reshape(-1, 2), not self.config.direct_control
        interface = self.interface.tables(own_arrays)
        return TaskTables(interface, self.features, self._first_feature, baseline_reward, handed_on, makes_orders)

    def order_maker(self, clock: Array, state: tuple[Array, ...]) -> Callable[[Array], Array]:
        envs, tables = self._envs(clock, state), self._tables(state[1:], np.zeros(0))
        write_orders = bound(self.interface.kernels.before_physics, tables, envs)

        def orders_for(actions: Array) -> Array:
            envs.orders[:] = 0  # an env whose episode has ended makes none
            if write_orders(actions, np.zeros((0, 0), np.float32), np.zeros((len(clock), 0))) == BAD_ACTION:
                raise InputError(NOT_FINITE)
            return envs.orders.copy()

        return orders_for

    def _envs(self, clock: Array, state: tuple[Array, ...]) -> Envs:
        return Envs(clock, state[0], StepStart.zeros(len(clock)), np.zeros((len(clock), self.direct.action_size)))

    @cached_property
    def baseline_reward(self) -> Array:
        """The reward of a yardstick by row, which is mostly the zero action's.

        It is taken off every reward, and most luck with it."""
        if self.interface.baseline_reward is not None:
            return self.interface.baseline_reward
        rows = self.splits["all"]
        baseline_reward = np.zeros(rows.stop)
        if self.direct.steps_in_python or rows.start:  # a Controller's task has only its last rows, and no reward
            return baseline_reward
        batch = Batch.over(self, self.timeline.windows("all", 7 * self.steps_a_day))
        step = self._stepper(batch.clock, batch.state, Pool([self]), self._tables(batch.state[1:], baseline_reward))
        actions, out = np.zeros((batch.size, self.action_size)), np.zeros((batch.size, self.arrays.out_size))
        nothing_shown = np.zeros((0, self.layout.size), np.float32)
        while (running := ~batch.ended).any():
            played = batch.clock[running, ROW]
            step(actions, nothing_shown, out)
            baseline_reward[played] = out[running, REWARD]
        return baseline_reward

    def stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Any] | None = None) -> Stepper:
        pool = pool or Pool([self])
        return self._stepper(clock, state, pool, pool.each(lambda task: task._tables(state[1:], task.baseline_reward)))

    def _stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Self], tables: TaskTables) -> Stepper:
        kernels, kept = self.interface.kernels, self._kept_columns
        envs = self._envs(clock, state)
        if not (len(kept) or self.direct.steps_in_python):
            physics_tables = pool.each(lambda task: task.direct.tables(state[1:]))
            return bound(kernels.whole_step, tables, physics_tables, envs)

        shown = np.zeros((len(clock), self.direct.layout.size), np.float32)
        before = bound(kernels.before_physics, tables, envs)
        physics = self.direct.stepper(clock, state, pool.mapped(lambda task: task.direct))
        after = bound(kernels.after_physics, tables, envs)

        def step(actions: Array, obs: Array, out: Array) -> int:
            if before(actions, obs, out) == BAD_ACTION:
                return BAD_ACTION
            ended = physics(envs.orders if len(actions) else actions, shown, out)
            after(actions, obs, out)
            if len(kept) and len(obs):
                obs[:, -len(kept) :] = shown[:, kept]
            return ended

        return step

    def taking_orders(self) -> Self:
        twin = self.replace(direct_control=True, **({} if self.spaces.choices is None else {"actions": None}))
        twin.baseline_reward = self.baseline_reward
        return twin

    def caveats(self) -> list[str]:
        return self.direct.caveats() + self._interface_caveats()

    def _interface_caveats(self) -> list[str]:
        return self.interface.caveats() if self.config.observation == "short" else []

    def vary_start(self, state: tuple[Array, ...], envs: Array, rows: Array) -> None:
        self.interface.vary_start(state[0], envs, rows[envs])

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        if self.config.direct_control:
            return orders
        actions = np.zeros((len(orders), self.action_size))
        self.interface.fill_actions(seen, orders, actions)
        return actions.clip(-1, 1)

    @property
    def bold_ranges(self) -> Array | None:
        """How many times `bold` widens each of the action's other entries, or None if the action has no `bold`."""
        if not isinstance(self._acting[-1], Bold):
            return None
        ranges = np.ones(self.action_size - 1)
        for control in self._acting[:-1]:
            ranges[control.entries] = 1.0 if control.hands_on else control.bold_range
        return ranges

    def seen(self, split: Split) -> View:
        rows, first, kept = self.splits[split], self._first_feature, self._kept_columns
        obs = np.zeros((len(rows), self.layout.size), np.float32)
        obs[:, first : first + self.features.shape[1]] = self.features[rows.start : rows.stop]
        if len(kept):
            obs[:, -len(kept) :] = self.direct.seen(split).obs[:, kept]
        return View(self.layout, obs)

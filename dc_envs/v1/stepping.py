"""A -v1 step: from the action to orders, through the problem's physics, to the reward and the short observation.

These are three short loops over the envs, which the processor overlaps better than one long one. One kernel runs them
all. Where the physics runs plain Python, or -v0's observation is wanted too, -v0's kernel takes the middle loop's place.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from dc_envs.core.compiling import compiled_no_alloc, inlined
from dc_envs.core.fields import COST, IDLE_COST, REWARD, Slot, between_steps, slot
from dc_envs.core.kernel import BAD_ACTION, LATER, ROW, Kernel, are_finite, clear, copy_to, prefetch, running, tick
from dc_envs.core.pool import of_env
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import Physics, fetch_nothing, named_kernel

STOOD_STILL = -1
BLOCK = 32  # envs that go through all three loops together, so that their rows stay in the first-level cache


class InterfaceSteps(NamedTuple):
    """A problem's inlined functions over one env. Each takes the interface's tables first."""

    to_orders: Callable[..., None]  # (tables, env, orders): turn the action into -v0's
    worth: Callable[..., float]  # (tables, env): value the state, in money
    reward: Callable[..., float]  # (tables, env, saved): scale the step's saving, which has the change in worth in it
    observe: Callable[..., None]  # (tables, env, obs): write the entries that depend on the state
    fetch_rows: Callable[..., None] = fetch_nothing  # (tables, row): prefetch what a step will read


class TaskTables(NamedTuple):
    """What the kernels need of one -v1 task."""

    interface: object
    features: Array
    first_feature: int  # its column in the observation
    baseline_reward: Array
    handed_on: Array  # pairs of an entry of the action, and the entry of the orders that it is
    makes_orders: bool  # False with `direct_control`


class StepStart(Record):
    """Where one env stood before its step, which its reward is measured from."""

    row: int
    worth: float


class Envs(NamedTuple):
    """A batch's arrays, with room for what one loop leaves for the next. Each has a row an env."""

    clock: Array
    state: Array
    starts: Table[StepStart]
    orders: Array


class Kernels(NamedTuple):
    whole_step: Kernel
    before_physics: Kernel
    after_physics: Kernel


class HasRewardScales(Protocol):
    """An interface's tables that have the reward's scale for each row."""

    @property
    def reward_scales(self) -> Array: ...


@inlined
def no_worth(tables: object, env: Slot) -> float:
    return 0.0


@inlined
def scaled_saving(tables: HasRewardScales, env: Slot, saved: float) -> float:
    return saved / tables.reward_scales[env.row]


def make_kernels(physics: Physics, steps: InterfaceSteps) -> Kernels:
    """Make a problem's -v1 kernels. Each is compiled when it is first used."""
    to_orders, worth, reward, observe, fetch_rows = steps
    advance, settle, fetch_signals = physics.advance, physics.settle, physics.fetch_rows

    @inlined
    def make_orders(tasks: TaskTables, envs: Envs, actions: Array, out: Array, first: int, stop: int) -> None:
        clock, state, starts, orders = envs
        for i in range(first, stop):
            task = of_env(tasks, i)
            if i + LATER < len(clock):
                fetch_rows(of_env(tasks, i + LATER).interface, clock[i + LATER, ROW])
            starts[i].row = STOOD_STILL
            if running(clock, i):
                env = slot(clock, state, actions, out, i)
                starts[i].row, starts[i].worth = env.row, worth(task.interface, env)
                for k in range(len(task.handed_on)):
                    orders[i, task.handed_on[k, 1]] = actions[i, task.handed_on[k, 0]]
                if task.makes_orders:
                    to_orders(task.interface, env, orders[i])

    @inlined
    def run_physics(tasks: TaskTables, tables: object, envs: Envs, out: Array, first: int, stop: int) -> int:
        clock, ended = envs.clock, 0
        for i in range(first, stop):
            if i + LATER < len(clock):
                fetch_signals(of_env(tables, i + LATER), clock[i + LATER, ROW])
            if running(clock, i):
                task, env = of_env(tasks, i), slot(clock, envs.state, envs.orders, out, i)
                fetch_rows(task.interface, env.row + 1)
                prefetch(task.baseline_reward, env.row)
                prefetch(task.features, env.row + 1)
                advance(of_env(tables, i), env)
                if tick(clock, i):
                    settle(of_env(tables, i), env)
                    ended += 1
        return ended

    @inlined
    def reward_and_observe(
        tasks: TaskTables, envs: Envs, actions: Array, obs: Array, out: Array, first: int, stop: int
    ) -> None:
        clock, state, starts, _ = envs
        for i in range(first, stop if len(actions) else first):
            task, start = of_env(tasks, i), starts[i]
            if start.row != STOOD_STILL:
                gain_in_worth = worth(task.interface, between_steps(clock, state, i)) - start.worth
                saved = out[i, IDLE_COST] - out[i, COST] + gain_in_worth
                scaled = reward(task.interface, Slot(i, start.row, clock, state[i], actions[i], out[i]), saved)
                out[i, REWARD] = scaled - task.baseline_reward[start.row]
        for i in range(first, stop if len(obs) else first):
            task = of_env(tasks, i)
            observe(task.interface, between_steps(clock, state, i), obs[i])
            copy_to(obs[i], task.first_feature, task.features[clock[i, ROW]])

    def whole_step(tasks: TaskTables, tables: object, envs: Envs, actions: Array, obs: Array, out: Array) -> int:
        if not are_finite(actions):
            return BAD_ACTION
        ended = 0
        for first in range(0, len(envs.clock), BLOCK):
            stop = min(first + BLOCK, len(envs.clock))
            clear(out[first:stop])
            if len(actions):
                make_orders(tasks, envs, actions, out, first, stop)
                ended += run_physics(tasks, tables, envs, out, first, stop)
            reward_and_observe(tasks, envs, actions, obs, out, first, stop)
        return ended

    def before_physics(tasks: TaskTables, envs: Envs, actions: Array, obs: Array, out: Array) -> int:
        if not are_finite(actions):
            return BAD_ACTION
        make_orders(tasks, envs, actions, out, 0, len(actions))
        return 0

    def after_physics(tasks: TaskTables, envs: Envs, actions: Array, obs: Array, out: Array) -> int:
        reward_and_observe(tasks, envs, actions, obs, out, 0, len(envs.clock))
        return 0

    return Kernels(
        *(compiled_no_alloc(named_kernel(each, advance)) for each in (whole_step, before_physics, after_physics))
    )

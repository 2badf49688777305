"""The two stages that -v1 puts around a problem's kernel: from actions to orders, and from results to a reward."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

from dc_envs.core.compiling import compiled_no_alloc, inlined
from dc_envs.core.fields import COST, IDLE_COST, REWARD, Slot, between_steps, slot
from dc_envs.core.kernel import BAD_ACTION, LATER, ROW, Kernel, are_finite, prefetch, running
from dc_envs.core.pool import of_env
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import fetch_nothing, named_kernel, put_features

T = TypeVar("T")  # an interface's tables
STOOD_STILL = -1


class StepStart(Record):
    """Where one env stood before its step, as the first stage leaves it for the second."""

    row: int
    worth: float


class InterfaceSteps(NamedTuple):
    """A problem's inlined functions over one env. Each takes the interface's tables and the env first."""

    to_orders: Callable[..., None]  # (tables, env, orders): turn the action into -v0's
    worth: Callable[..., float]  # (tables, env): value the state, in money
    reward: Callable[..., float]  # (tables, env, saved): scale the step's saving, which has the change in worth in it
    observe: Callable[..., None]  # (tables, env, obs): write the entries that depend on the state
    fetch_rows: Callable[..., None] = fetch_nothing  # (tables, row): prefetch what a step will read


class Stages(NamedTuple):
    before: Kernel
    after: Kernel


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


def make_stages(name: str, steps: InterfaceSteps) -> Stages:
    """Make a problem's two kernels. `name` tells them from other problems' in the cache."""
    to_orders, worth, reward, observe, fetch_rows = steps

    def before(
        tables: T,
        handed_on: Array,
        makes_orders: bool,
        clock: Array,
        state: Array,
        starts: Table[StepStart],
        orders: Array,
        actions: Array,
        obs: Array,
        out: Array,
    ) -> int:
        if not are_finite(actions):
            return BAD_ACTION
        for i in range(len(actions)):
            if i + LATER < len(actions):
                fetch_rows(of_env(tables, i + LATER), clock[i + LATER, ROW])
            starts[i].row = STOOD_STILL
            if running(clock, i):
                env, own = slot(clock, state, actions, out, i), of_env(tables, i)
                starts[i].row, starts[i].worth = env.row, worth(own, env)
                for k in range(len(handed_on)):
                    orders[i, handed_on[k, 1]] = actions[i, handed_on[k, 0]]
                if makes_orders:
                    to_orders(own, env, orders[i])
        return 0

    def after(
        tables: T,
        features: Array,
        first_feature: int,
        baseline_reward: Array,
        clock: Array,
        state: Array,
        starts: Table[StepStart],
        actions: Array,
        obs: Array,
        out: Array,
    ) -> int:
        for i in range(len(clock)):
            if i + LATER < len(clock):
                fetch_rows(of_env(tables, i + LATER), clock[i + LATER, ROW])
                prefetch(of_env(baseline_reward, i + LATER), clock[i + LATER, ROW] - 1)
            env, own, row = between_steps(clock, state, i), of_env(tables, i), starts[i].row
            if len(actions) and row != STOOD_STILL:
                saved = out[i, IDLE_COST] - out[i, COST] + worth(own, env) - starts[i].worth
                out[i, REWARD] = reward(own, Slot(i, row, clock, state[i], actions[i], out[i]), saved)
                out[i, REWARD] -= of_env(baseline_reward, i)[row]
            if len(obs):
                observe(own, env, obs[i])
        put_features(obs, first_feature, features, clock)
        return 0

    return Stages(compiled_no_alloc(named_kernel(before, name)), compiled_no_alloc(named_kernel(after, name)))

"""The loop of every kernel. It joins a problem's physics to the interface: the reward and the observation's coding."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from dc_envs.core.compiling import compiled_no_alloc, inlined
from dc_envs.core.fields import COST, IDLE_COST, REWARD, STORED_VALUE, Slot, between_steps, slot
from dc_envs.core.kernel import BAD_ACTION, LATER, ROW, Kernel, begin_step, copy_to, prefetch, running, tick
from dc_envs.core.layout import Coding
from dc_envs.core.pool import of_env
from dc_envs.core.records import Array, Table

T = TypeVar("T")  # a problem's tables


class ObservationRow(NamedTuple):
    """One env's observation, and the coding of each entry that its state gives."""

    obs: Array
    codings: Table[Coding]


@inlined
def asinh(value: float) -> float:
    """Return the inverse hyperbolic sine. It is as exact as float32 needs, in a third of the time of the library's."""
    size = abs(value)
    if size < 1e-4:
        return value
    return np.copysign(np.log(size + np.sqrt(size * size + 1)), value)


@inlined
def observe_value(observation: ObservationRow, column: int, value: float) -> None:
    """Put a value in physical units into the observation, coded as its `Field` declares."""
    coding = observation.codings[column]
    scaled = value / coding.scale
    observation.obs[column] = asinh(scaled) if coding.is_asinh else scaled


@inlined
def saving(env: Slot) -> float:
    """Return what a step has saved over doing nothing, with the worth of what it has stored."""
    return env.out[IDLE_COST] - env.out[COST] + env.out[STORED_VALUE]


@inlined
def put_features(obs: Array, first: int, features: Array, clock: Array) -> None:
    """Copy the precomputed part of each env's row into its observation, from the column `first` on."""
    for i in range(len(obs)):
        if i + LATER < len(obs):
            prefetch(of_env(features, i + LATER), clock[i + LATER, ROW])
        copy_to(obs[i], first, of_env(features, i)[clock[i, ROW]])


@inlined
def fetch_nothing(tables: object, row: int) -> None:
    """Prefetch nothing, for a step that takes long beside the wait for its rows."""


@inlined
def already_advanced(tables: object, env: Slot) -> None:
    """Take no step, for a kernel that only ends a step, which earlier stages have taken."""


class Physics(NamedTuple):
    """A problem's inlined functions over one env. Each takes the problem's tables first."""

    advance: Callable[..., None]  # (tables, env): take one step
    settle: Callable[..., None]  # (tables, env): price what is left after an episode's last step
    fetch_rows: Callable[..., None] = fetch_nothing  # (tables, row): prefetch what a step will read


def named_kernel(kernel: Kernel, made_from: Callable[..., object]) -> Kernel:
    """Give a kernel that is made from other functions a name of its own, for its files in the cache."""
    kernel.__qualname__ = f"{made_from.__module__}.{made_from.__name__}.{kernel.__name__}"
    return kernel


def make_kernel(
    physics: Physics,
    observe: Callable[[T, Slot, ObservationRow], None],
    reward_scale: Callable[[T, int], float],
    follows_a_stage: bool = False,
) -> Kernel:
    """Make a problem's -v0 kernel. `reward_scale` goes by the row."""
    advance, settle, fetch_rows = physics

    def step(
        tables: T,
        codings: Table[Coding],
        features: Array,
        clock: Array,
        state: Array,
        actions: Array,
        obs: Array,
        out: Array,
    ) -> int:
        if not follows_a_stage and not begin_step(actions, out):
            return BAD_ACTION
        ended = 0
        for i in range(len(actions)):
            if i + LATER < len(actions):
                fetch_rows(of_env(tables, i + LATER), clock[i + LATER, ROW])
            if running(clock, i):
                env, own = slot(clock, state, actions, out, i), of_env(tables, i)
                advance(own, env)
                env.out[REWARD] = saving(env) / reward_scale(own, env.row)
                if tick(clock, i):
                    settle(own, env)
                    ended += 1
        for i in range(len(obs)):
            observe(of_env(tables, i), between_steps(clock, state, i), ObservationRow(obs[i], of_env(codings, i)))
        put_features(obs, obs.shape[1] - of_env(features, 0).shape[1], features, clock)
        return ended

    return compiled_no_alloc(named_kernel(step, settle if follows_a_stage else advance))


def make_stage(advance: Callable[[T, Slot], None], follows_a_stage: bool = False) -> Kernel:
    """A part of a step, for a problem that runs plain Python before the rest."""

    def stage(tables: T, clock: Array, state: Array, actions: Array, obs: Array, out: Array) -> int:
        if not follows_a_stage and not begin_step(actions, out):
            return BAD_ACTION
        for i in range(len(actions)):
            if running(clock, i):
                advance(tables, slot(clock, state, actions, out, i))
        return 0

    return compiled_no_alloc(named_kernel(stage, advance))

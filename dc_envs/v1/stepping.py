"""The two stages that -v1 puts around a problem's kernel: from actions to orders, and from results to a reward."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from dc_envs.core.compiling import compiled_lean
from dc_envs.core.fields import COST, IDLE_COST, REWARD, Slot, between_steps, slot
from dc_envs.core.kernel import BAD_ACTION, ROW, Kernel, are_finite, read_ahead, running
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import named_after

T = TypeVar("T")  # a steering's tables
STOOD_STILL = -1


class Note(Record):
    """What the first stage leaves for the second, for one env."""

    row: int
    worth: float


class Stages(NamedTuple):
    before: Kernel
    after: Kernel


def make_stages(
    steer: Callable[[T, Slot, Array], None],
    worth: Callable[[T, Slot], float],
    reward: Callable[[T, Slot, float], float],
    observe: Callable[[T, Slot, Array], None],
) -> Stages:
    """`steer` writes one env's orders. `worth` is that of its state, in money. `reward` is given what the step has saved,
    with the change in that worth. `observe` writes the entries that depend on the state."""

    def before(
        tables: T,
        handed_on: Array,
        steers: bool,
        clock: Array,
        state: Array,
        notes: Table[Note],
        orders: Array,
        actions: Array,
        obs: Array,
        out: Array,
    ) -> int:
        if not are_finite(actions):
            return BAD_ACTION
        for i in range(len(actions)):
            notes[i].row = STOOD_STILL
            if running(clock, i):
                env = slot(clock, state, actions, out, i)
                notes[i].row, notes[i].worth = env.row, worth(tables, env)
                for k in range(len(handed_on)):
                    orders[i, handed_on[k, 1]] = actions[i, handed_on[k, 0]]
                if steers:
                    steer(tables, env, orders[i])
        return 0

    def after(
        tables: T,
        features: Array,
        first_feature: int,
        par: Array,
        clock: Array,
        state: Array,
        notes: Table[Note],
        actions: Array,
        obs: Array,
        out: Array,
    ) -> int:
        for i in range(len(obs)):
            read_ahead(features, clock, i)
            env = between_steps(clock, state, i)
            if len(actions) and notes[i].row != STOOD_STILL:
                saved = out[i, IDLE_COST] - out[i, COST] + worth(tables, env) - notes[i].worth
                out[i, REWARD] = reward(tables, Slot(i, notes[i].row, clock, state[i], actions[i], out[i]), saved)
                out[i, REWARD] -= par[notes[i].row]
            observe(tables, env, obs[i])
            row, tail = features[clock[i, ROW]], obs[i, first_feature:]
            for k in range(len(row)):
                tail[k] = row[k]
        return 0

    return Stages(compiled_lean(named_after(before, steer)), compiled_lean(named_after(after, observe)))

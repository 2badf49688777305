"""Play a policy over fixed episodes, all at once."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np

from dc_envs.core.batch import Batch
from dc_envs.core.fields import COST, SETTLEMENT
from dc_envs.core.records import Array
from dc_envs.core.spaces import choices
from dc_envs.problems.measures import usual_price
from dc_envs.problems.task import AnyTask

PENALTY = 1e4  # times a measure's usual price, for each unit beyond its limit


class Predictor(Protocol):
    """Anything with SB3's `predict`."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]: ...


def steps_of(task: AnyTask, policy: Predictor, windows: Array, seed: int = 0) -> Iterator[Array]:
    """Each step's `out` rows, by episode; zeros after a short episode's end."""
    batch = Batch.over(task, windows, seed)
    space = getattr(policy, "action_space", None) or task.spaces.pair()[1]
    shares = choices(int(space.n)) if isinstance(space, gym.spaces.Discrete) else None
    obs, state, first = batch.observe(), None, np.ones(len(windows), bool)
    asked = batch.everyone  # a slow policy is spared the episodes that are over
    for _ in range(np.diff(windows).max()):
        if getattr(policy, "is_slow", False) and 2 * (running := ~batch.ended[asked]).sum() <= len(asked):
            asked, state = asked[running], state and (state[0][running],)
        if len(asked) == len(windows):
            actions, state = policy.predict(obs, state=state, episode_start=first, deterministic=True)
        else:
            actions = np.zeros((len(windows), *actions.shape[1:]))
            actions[asked], state = policy.predict(obs[asked], state=state, deterministic=True)
        obs, out, _ = batch.step(task.spaces.continuous(actions, (len(windows),), shares))
        first = np.zeros(len(windows), bool)
        yield out


def rollout(task: AnyTask, policy: Predictor, windows: Array, seed: int = 0) -> Array:
    """Return `steps_of` as one array, by step and episode."""
    outs = np.empty((int(np.diff(windows).max()), len(windows), task.arrays.out_size))
    for step, out in enumerate(steps_of(task, policy, windows, seed)):
        outs[step] = out
    return outs


class Totals(NamedTuple):
    """The sums over each episode's steps."""

    cost: Array  # with the settlement
    amounts: Array  # by episode and constraint, as are the next
    bases: Array

    def excess(self, task: AnyTask) -> Array:
        """Return by how much each constraint's measure exceeds its limit, over all the episodes."""
        return self.amounts.sum(axis=0) / self.bases.sum(axis=0).clip(1e-30) - list(task.config.constraints.values())

    def with_penalties(self, task: AnyTask, candidates: int = 1) -> Array:
        """Return each candidate's cost, with a penalty for exceeding a limit that outweighs any saving."""
        limits = task.config.constraints
        cost, amounts, bases = (
            each.reshape(candidates, len(each) // candidates, *each.shape[1:]).sum(axis=1) for each in self
        )
        excess = (amounts - bases * list(limits.values())).clip(0)
        return cost + excess @ [PENALTY * usual_price(task, name) for name in limits]


def totals_of(task: AnyTask, policy: Predictor, windows: Array, seed: int = 0) -> Totals:
    """Play the episodes, without keeping their steps."""
    count = len(task.config.constraints)  # these measures come first
    cost, amounts, bases = np.zeros(len(windows)), *np.zeros((2, len(windows), count))
    for out in steps_of(task, policy, windows, seed):
        cost += out[:, COST] + out[:, SETTLEMENT]
        if count:
            amounts += out[:, task.arrays.columns["measure_amounts"]][:, :count]
            bases += out[:, task.arrays.columns["measure_bases"]][:, :count]
    return Totals(cost, amounts, bases)


def costs_of(task: AnyTask, policy: Predictor, windows: Array, seed: int = 0) -> Array:
    """The `episode_costs` of a rollout, without keeping its steps."""
    return totals_of(task, policy, windows, seed).cost


def candidate_costs(task: AnyTask, policy: Predictor, windows: Array, candidates: int) -> Array:
    """Each candidate's cost over all `windows`, played in one batch. `policy` acts for them in turn, an env a window.

    One that exceeds the limit of a constraint pays a penalty."""
    return totals_of(task, policy, np.tile(windows, (candidates, 1))).with_penalties(task, candidates)


def episode_costs(outs: Array) -> Array:
    """Each episode's bills, with what was left at its end settled."""
    return (outs[..., COST] + outs[..., SETTLEMENT]).sum(axis=0)

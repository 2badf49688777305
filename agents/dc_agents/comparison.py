"""Play policies over the same episodes, and score them between doing nothing (0) and hindsight (1)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dc_agents.report import problem_report
from dc_baselines.hindsight import Oracle
from dc_baselines.registry import build
from dc_baselines.rollout import episode_costs, rollout
from dc_envs.core.env import batch_of
from dc_envs.core.kernel import COST, SETTLEMENT, Array
from dc_envs.core.task import AnyTask
from dc_envs.errors import InputError

RESAMPLES = 2000
FEWEST_BLOCKS = 8


@dataclass
class Played:
    """One policy's, or one seed's, run over the episodes."""

    outs: Array  # as from `rollout`
    facts: dict[str, Any] = field(default_factory=dict)  # seconds, notes, the learning curve, whether it is a bound


class Scoreboard:
    """The runs of several policies, among them `idle` and `oracle`, over the same `windows`."""

    def __init__(self, task: AnyTask, windows: Array, runs: dict[str, list[Played]]) -> None:
        self.task, self.windows, self.runs = task, windows, runs
        self.live = np.arange(len(runs["idle"][0].outs)) < np.diff(windows)  # by episode and step
        self.idle_cost, self.oracle_cost = (self.step_costs(name).sum() for name in ("idle", "oracle"))
        self.possible = self.idle_cost - self.oracle_cost
        self.can_save = self.possible > 1e-9 * max(abs(self.idle_cost), 1)
        # Episodes are resampled whole if there are enough of them; else weeks, days or steps are.
        longest, day = self.live.shape[1], task.steps_a_day
        lengths = {"episodes": longest, "weeks": 7 * day, "days": day, "steps": 1}
        enough = (name for name, n in lengths.items() if n <= longest and self.live.sum() > n * (FEWEST_BLOCKS - 1))
        self.blocks = next(enough, "steps")
        self.block_starts = np.arange(0, self.live.sum(), lengths[self.blocks])

    def steps(self, name: str, seed: int = 0) -> Array:
        """A run's `out` rows in order of time."""
        return self.runs[name][seed].outs.transpose(1, 0, 2)[self.live]

    def info(self, name: str, seed: int = 0) -> dict[str, Array]:
        return self.task.info(self.steps(name, seed))

    def step_costs(self, name: str) -> Array:
        """By seed and step, with settlements."""
        return np.array([(run.outs[..., COST] + run.outs[..., SETTLEMENT]).T[self.live] for run in self.runs[name]])

    def interval(self, name: str) -> Array:
        """A 95% bootstrap interval for the score. Blocks are paired across policies, and seeds are resampled too."""
        idle, oracle, costs = (
            np.add.reduceat(self.step_costs(n), self.block_starts, axis=1) for n in ("idle", "oracle", name)
        )
        rng = np.random.default_rng(0)
        blocks, seeds = (rng.multinomial(n, np.full(n, 1 / n), RESAMPLES) / n for n in costs.shape[::-1])
        possible, saved = blocks @ (idle - oracle)[0], ((blocks @ (idle - costs).T) * seeds).sum(axis=1)
        return np.quantile(saved[possible > 0] / possible[possible > 0], [0.025, 0.975])

    def summary(self) -> pd.DataFrame:
        """A row a policy, best first."""
        rows = []
        for name, runs in self.runs.items():
            cost = self.step_costs(name).sum(axis=1).mean()
            saving = self.idle_cost - cost
            score, low, high = (saving / self.possible, *self.interval(name)) if self.can_save else [np.nan] * 3
            measures = [problem_report(self.task).measures(self.task, self.info(name, k)) for k in range(len(runs))]
            rows.append(
                dict(policy=name, cost=cost, score=score, score_low=low, score_high=high, saving=saving)
                | dict(saving_percent=100 * saving / abs(self.idle_cost) if self.idle_cost else np.nan, seeds=len(runs))
                | pd.DataFrame(measures).mean().to_dict()
                | dict(is_bound=any(run.facts.get("is_bound", False) for run in runs))
            )
        return pd.DataFrame(rows).sort_values("cost", kind="stable", ignore_index=True)

    def episodes(self) -> pd.DataFrame:
        starts = [str(self.task.stamp(row)) for row in self.windows[:, 0]]
        common = dict(episode=np.arange(len(starts)), start=starts, steps=np.diff(self.windows).ravel())
        idle = episode_costs(self.runs["idle"][0].outs)
        return pd.concat(
            pd.DataFrame(
                dict(policy=name, seed=run.facts.get("seed", seed), **common, cost=(cost := episode_costs(run.outs)))
            ).assign(settlement=run.outs[..., SETTLEMENT].sum(axis=0), saving=idle - cost)
            for name, runs in self.runs.items()
            for seed, run in enumerate(runs)
        )


NOTHING_TO_SAVE = (
    "Nothing can be saved in this set-up: even hindsight costs as much as doing nothing, so scores are undefined. "
    "Check that there is demand or export, a battery or other freedom, and a price that varies."
)


class _Function:
    def __init__(self, function: Callable[[Array], Any], shape: Any) -> None:
        self.function, self.shape = function, shape

    def predict(self, obs: Array, **_: Any) -> tuple[Array, None]:
        actions = np.array([self.function(row) for row in obs])
        return (actions.reshape(len(obs), *self.shape) if actions[0].size == np.prod(self.shape) else actions), None


def as_policy(task: AnyTask, name: str, policy: Any) -> Any:
    """A baseline's name or a plain function as something with `predict`."""
    policy = build(policy, task) if isinstance(policy, str) else policy
    observations, actions = task.spaces()
    if not hasattr(policy, "predict"):
        if not callable(policy):
            raise InputError(
                f"{name!r} must be a policy, an SB3 model, a function or a baseline's name; got {policy!r}."
            )
        policy = _Function(policy, actions.shape)
    if (shape := getattr(policy, "observation_space", observations).shape) != observations.shape:
        raise InputError(
            f"{name!r} takes observations of shape {shape}, and this env's have shape {observations.shape}. "
            "Compare it on an env with the keywords and the trace columns that it was made for."
        )
    return policy


def play(task: AnyTask, name: str, policy: Any, windows: Array) -> Played:
    if isinstance(policy := as_policy(task, name, policy), Oracle):
        outs, is_bound = (policy if policy.task is task else type(policy)(task)).play(windows)
        return Played(outs, {"is_bound": is_bound or task.choices is not None})
    return Played(rollout(task, policy, windows))


def compare(env: Any, policies: Mapping[str, Any]) -> pd.DataFrame:
    """Costs and scores of `policies`, with `idle` and `oracle`, over the test split or the split that `env` was given.

    A policy is anything with SB3's `predict`, a function from one observation to an action, or a baseline's name. A
    list of them counts as one policy's training seeds. The table is indexed by name, best first.
    """
    task = batch_of(env).task
    windows = task.windows(task.config.split if "split" in task.config.model_fields_set else "test")
    if not len(windows):
        raise InputError("The trace is too short for a test split. Use a longer one, or split='all'.")
    for name in policies.keys() & {"idle", "oracle"}:
        if policies[name] != name and type(policies[name]) is not type(build(name, task)):
            raise InputError(f"{name!r} names one end of the score. Give your policy another name.")
    runs = {
        name: [play(task, name, each, windows) for each in (policy if isinstance(policy, list | tuple) else [policy])]
        for name, policy in {"idle": "idle", "oracle": "oracle", **policies}.items()
    }
    board = Scoreboard(task, windows, runs)
    if not board.can_save:
        raise InputError(NOTHING_TO_SAVE)
    return board.summary().set_index("policy", drop=False).rename_axis(None)

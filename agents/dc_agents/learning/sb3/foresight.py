"""The coming day, for a critic to see in training (Mao et al. 2019).

A return depends on prices that the policy can neither see nor change. A critic that knows them takes that noise out of
the advantages, and leaves the policy gradient unbiased.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from dc_agents.learning.legacy.stock_eval_callback import TrainingAid
from dc_envs.core.kernel import ROW
from dc_envs.core.records import Array
from dc_envs.data.features import block_edges
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import first_site
from dc_envs.unwrap import batches_of, task_or_sites_of


def coming_day(task: AnyTask) -> tuple[Array, Array]:
    """Return columns of the task's features, and for each how many steps later it is read: a day on, a history is the coming
    day.

    With steps under an hour, the history's single steps are also read as soon as they all lie ahead."""
    task = task.direct
    offset = task.layout.size - task.features.shape[1]
    singles = int((np.diff(block_edges(task.step_s)) == 1).sum()) if task.step_s < 3600 else 0
    columns, delays = [], []
    for name, field in task.layout.fields.items():
        if name.endswith("_history") and not name.startswith("day_ahead"):
            at = task.layout.slices[name]
            own = np.arange(at.start, at.stop).reshape(-1, field.shape[-1]) - offset
            for part, delay in ((own, task.steps_a_day), (own[:, :singles], singles + 1)):
                columns.append(part.ravel())
                delays.append(np.full(part.size, delay))
    return np.concatenate(columns), np.concatenate(delays)


class VecForesight(TrainingAid):
    """Appends the coming day's prices, demand and solar or arrivals to each observation, for `ForesightPolicy`'s critic.

    It reads nothing beyond the env's split. With `training` off, as in `compare`, it appends zeros."""

    def __init__(self, venv: VecEnv) -> None:
        space = venv.observation_space
        if not isinstance(space, gym.spaces.Box) or hasattr(venv.unwrapped, "remotes"):
            raise InputError("VecForesight needs flat observations, from dc_agents.make_vec_env or a DummyVecEnv.")
        self.training = True
        self.columns, self.delays = coming_day(first_site(task_or_sites_of(venv)))
        self.foresight = len(self.columns)
        super().__init__(venv, gym.spaces.Box(-np.inf, np.inf, (space.shape[0] + self.foresight,), np.float32))

    def _rows(self) -> Array:
        return np.concatenate([batch.clock[:, ROW] for batch in batches_of(self.venv)])

    def _tasks(self) -> list[Any]:
        """List the tasks by env, or one for all."""
        batches = batches_of(self.venv)
        if batches[0].site_values is None:
            return [batches[0].task]
        return [batch.task_at(i) for batch in batches for i in range(batch.size)]

    def _coming(self, task: AnyTask, rows: Array) -> Array:
        later = np.minimum(rows[:, None] + self.delays, task.splits[task.config.split].stop - 1)
        return task.direct.features[later, self.columns]

    def _extended(self, obs: Any, rows: Array, tasks: list[AnyTask]) -> Array:
        coming = np.zeros((len(obs), self.foresight), np.float32)
        if self.training and len(tasks) == 1:
            coming = self._coming(tasks[0], rows)
        elif self.training:
            tables = np.array([id(task.direct.features) for task in tasks])
            for first in np.unique(tables, return_index=True)[1]:
                alike = tables == tables[first]
                coming[alike] = self._coming(tasks[first], rows[alike])
        return np.hstack([obs, coming], dtype=np.float32)

    def reset(self) -> Array:
        obs = self.venv.reset()
        return self._extended(obs, self._rows(), self._tasks())

    def step_async(self, actions: Array) -> None:
        self.next_rows, self.tasks_before = self._rows() + 1, self._tasks()
        super().step_async(actions)

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        obs, rewards, dones, infos = self.venv.step_wait()
        for i in np.flatnonzero(dones):
            last = infos[i]["terminal_observation"]
            task = self.tasks_before[min(int(i), len(self.tasks_before) - 1)]
            infos[i]["terminal_observation"] = self._extended(last[None], self.next_rows[[i]], [task])[0]
        return self._extended(obs, self._rows(), self._tasks()), rewards, dones, infos

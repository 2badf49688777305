"""What the tests of the releases' promises share."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import yaml

import dc_agents


def weighted(rows):
    """One number that changes if any value does, or their order."""
    values = np.abs(np.array(rows, float)).reshape(len(rows), -1)
    return float((values * np.arange(1, values.shape[1] + 1)).sum(axis=1) @ np.linspace(1, 2, len(rows)))


def random_episode(env, most_steps=np.inf):
    rng, space = np.random.default_rng(0), env.action_space
    observations, rewards, infos, ended = [env.reset(seed=1)[0]], [], [], False
    while not ended and len(rewards) < most_steps:
        action = rng.integers(space.n) if isinstance(space, gym.spaces.Discrete) else rng.uniform(-1, 1, space.shape)
        observation, reward, _, ended, info = env.step(action)
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
    return np.array(observations), rewards, infos


def costs(folder):
    return pd.read_csv(folder / "summary.csv", index_col="policy")["cost"]


def check_stored_agents(stored, run):
    keywords = yaml.safe_load((stored / f"{run}.yaml").read_text())["env"]
    env = gym.make(keywords.pop("id"), **keywords)
    agents = {path.name[:-2]: dc_agents.load_agent(path, env) for path in (stored / run / "models").iterdir()}
    played = dc_agents.compare(env, agents)["cost"][list(agents)]
    assert agents and played.to_dict() == pytest.approx(costs(stored / run)[played.index].to_dict(), rel=1e-3)


def check_stored_jobs(cli, stored, run):
    folder = Path(shutil.copytree(stored / run, "resumed"))
    code, said = cli("run", folder / "config.yaml", "--jobs", 1, "--out", folder)
    assert code == 0 and f"{len(list(folder.glob('jobs/*')))} jobs are already done" in said
    then, now = (pd.read_csv(path / "summary.csv", index_col="policy") for path in (stored / run, folder))
    measures = [name for name in then.select_dtypes("number") if not name.endswith(("_low", "_high"))]
    pd.testing.assert_frame_equal(now[measures], then[measures])

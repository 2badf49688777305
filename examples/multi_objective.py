"""Multi-objective RL: one PPO for each weighting of cost and emissions, through MO-Gymnasium's wrapper."""

import mo_gymnasium as mo_gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import dc_agents
import dc_envs  # noqa: F401  (it registers the ids)


def make_env():
    return mo_gym.make("dc_envs/Storage-v1", trace_days=120, objectives=["cost", "emissions_share"])


def train(weights):
    envs = DummyVecEnv([lambda: mo_gym.wrappers.LinearReward(make_env(), np.array(weights))] * 8)
    return PPO("MlpPolicy", envs, 2e-3, n_steps=128, batch_size=512, n_epochs=4, gamma=0.97, seed=0).learn(20_000)


models = [train(weights) for weights in ([1.0, 0.0], [0.1, 3.0])]
table = dc_agents.front(make_env(), {"mine": models, "threshold": "threshold"})
print(table.round(3), table.attrs["hypervolume"], sep="\n")

for_cost, for_emissions = table[table["policy"] == "mine"].to_dict("records")
assert for_emissions["emissions_share"] < for_cost["emissions_share"]

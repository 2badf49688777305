"""Safe RL: Stable-Baselines3's PPO with a Lagrange multiplier, under a limit of 1% late requests.

`SafeEnv` gives Safety-Gymnasium's six values. The wrapper turns them back into five, with the cost in the reward."""

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import dc_agents
import dc_envs

fleet = dict(trace_days=5, queues="formula", late_cost=0, constraints={"late_share": 0.01})


class Multiplier:
    """The price of the cost. It rises while the limit is exceeded, and falls while there is room."""

    value, rate = 1.0, 2e-4

    def update(self, cost):
        self.value = max(self.value + self.rate * cost, 0.0)


class Lagrangian(gym.Wrapper):
    def __init__(self, safe_env, multiplier):
        super().__init__(safe_env)
        self.multiplier = multiplier

    def step(self, action):
        observation, reward, cost, terminated, truncated, info = self.env.step(action)
        self.multiplier.update(cost)
        return observation, reward - self.multiplier.value * cost, terminated, truncated, info


multiplier = Multiplier()
envs = DummyVecEnv([lambda: Lagrangian(dc_envs.SafeEnv(gym.make("dc_envs/Inference-v1", **fleet)), multiplier)] * 8)
model = PPO("MlpPolicy", envs, 1e-3, n_steps=256, batch_size=512, n_epochs=4, gamma=0.95, seed=0).learn(60_000)

model.env = None  # score it on the bare env
table = dc_agents.compare(gym.make("dc_envs/Inference-v1", **fleet), {"mine": model})
print(table[["cost", "score", "late_share", "feasible"]])
assert table.loc["mine", "late_share"] < 0.02 and table.loc["mine", "cost"] < table.loc["idle", "cost"]

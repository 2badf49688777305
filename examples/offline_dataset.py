"""A Minari dataset of a baseline's episodes (the `minari` extra)."""

import gymnasium as gym
import minari

import dc_agents

dc_agents.record_dataset(gym.make("dc_envs:dc_envs/Storage-v0"), "mpc", "dc_envs/storage/mpc-v0", episodes=5)
dataset = minari.load_dataset("dc_envs/storage/mpc-v0")
assert dataset.total_steps == 5 * 168 and dataset[0].rewards.sum() > 0

"""Model-based control: plan each hour by the cross-entropy method, with `dc_envs.Model`."""

import sys

import gymnasium as gym
import numpy as np

import dc_agents
import dc_envs

PLANS, ELITES, ROUNDS, HOURS = 200, 10, 4, 24
MOVES = np.array([-1.0, 0.0, 1.0])  # discharge, rest, charge
EVEN, EXPLORING = np.full(3, 1 / 3), 0.15

if "--generated" in sys.argv:
    env_id, keywords = "dc_envs/Storage-v1", dict(trace_days=60, price_is_day_ahead=True)
else:
    env_id, keywords = "dc_envs/Storage-Germany-v1", {}
env = gym.make(env_id, direct_control=True, split="test", episode_steps=None, **keywords)
model, rng = dc_envs.Model(env), np.random.default_rng(0)


def plan(chances, state):
    """Draw plans from each hour's chances of the moves, and take the chances among the cheapest. Returns a move too."""
    for _ in range(ROUNDS):
        edges = ((1 - EXPLORING) * chances + EXPLORING * EVEN).cumsum(axis=1)[:, :-1]
        drawn = (rng.random((PLANS, HOURS, 1)) > edges).sum(axis=2)
        drawn[0] = chances.argmax(axis=1)
        outcome = model.rollout(state, MOVES[drawn][..., None])  # prices are taken as published, or as usual
        elites = drawn[np.argsort(outcome.cost.sum(axis=1) + outcome.settlement)[:ELITES]]
        chances = np.eye(3)[elites].mean(axis=0)
    return chances, MOVES[elites[0, 0]]


env.reset(seed=0)
chances, cost, is_over = np.tile(EVEN, (HOURS, 1)), 0.0, False
while not is_over:
    chances, move = plan(chances, env.unwrapped.get_state())
    _, _, _, is_over, info = env.step([move])
    cost += info["cost"] + info["settlement"]
    chances = np.vstack([chances[1:], EVEN])  # the next hour starts from the rest of this plan

table = dc_agents.compare(env, {"mpc": "mpc"})
idle, oracle = table.loc["idle", "cost"], table.loc["oracle", "cost"]
score = (idle - cost) / (idle - oracle)
print(f"The planner scores {score:.3f}, and mpc {table.loc['mpc', 'score']:.3f}.")
assert score > table.loc["mpc", "score"] - 0.1

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from dc_agents import ReplicaBuffer, VecReplicas, compare, load_agent, make_vec_env, train
from dc_agents.learning.legacy.outputs import OutputShape
from dc_agents.learning.legacy.smooth_peaks import USUAL_CUT, VecSmoothPeaks
from dc_agents.learning.recipe import SB3Recipe
from dc_baselines import make_policy
from dc_envs import InputError

S = "dc_envs/Storage-v0"
SHORT = dict(n_steps=16, batch_size=64, n_epochs=1)


@pytest.mark.parametrize("seed", [None, 3])
@pytest.mark.parametrize("native", [True, False])
def test_replicas_meet_the_same_prices_whatever_they_do(seed, native):
    keywords = dict(trace_days=200, episode_steps=4)
    envs = make_vec_env(S, 4, **keywords) if native else DummyVecEnv([lambda: gym.make(S, **keywords)] * 4)
    envs = VecReplicas(envs, 2)
    if seed is not None:
        envs.seed(seed)
    envs.reset()
    actions = np.array([[1], [-1], [0], [1]], np.float32)
    prices = np.array([[info["price"] for info in envs.step(actions)[3]] for _ in range(13)]).T
    assert (prices[0] == prices[1]).all() and (prices[2] == prices[3]).all() and (prices[0] != prices[2]).any()


def test_luck_that_a_group_shares_leaves_its_advantages_alone():
    def advantages(rewards):
        space = gym.spaces.Box(-1, 1, (1,))
        buffer = ReplicaBuffer(1, space, space, n_envs=4, replicas=2)
        buffer.rewards[0] = rewards
        buffer.compute_returns_and_advantage(torch.zeros(4), np.zeros(4, bool))
        return buffer.advantages[0].tolist()

    assert advantages([1, 3, 0, 0]) == advantages([101, 103, -7, -7]) == [-1, 1, 0, 0]


def test_a_model_trained_on_replicas_loads_and_scores_for_any_number_of_envs(tmp_path):
    envs = VecReplicas(make_vec_env(S, 4, trace_days=50), 2)
    buffer = dict(rollout_buffer_class=ReplicaBuffer, rollout_buffer_kwargs={"replicas": 2})
    model = PPO("MlpPolicy", envs, seed=0, **buffer, **SHORT).learn(64)
    model.save(tmp_path / "model")
    bare = make_vec_env(S, 1, trace_days=50)
    costs = compare(envs, {"through": model, "loaded": (PPO.load(tmp_path / "model", bare), bare)})["cost"]
    assert costs["through"] == pytest.approx(costs["loaded"], rel=1e-9)
    with pytest.raises(InputError, match="divide the 4 envs"):
        VecReplicas(envs, 3)
    with pytest.raises(InputError, match="like ppo and a2c"):
        train(gym.make(S, trace_days=50), "sac", replicas=2)


def test_a_dead_zone_and_a_range():
    task = gym.make("dc_envs/DeferrableLoad-v0", trace_days=50).task
    shape = OutputShape(SB3Recipe(algorithm="ppo", dead_zone=0.5, action_range=[[-1, 1], [0.2, 1]]), task)
    outputs = np.array([[-1, -1], [0.4, -0.4], [0.75, 1]])
    actions = np.array([[-1, 0.2], [0, 0.6], [0.5, 1]])
    assert shape.apply(outputs) == pytest.approx(actions)
    assert shape.apply(shape.invert(actions)) == pytest.approx(actions)
    with pytest.raises(InputError, match="each of the action's 1 entries"):
        train(gym.make(S, trace_days=50), action_range=[[-1, 1], [0.2, 1]])


def test_smoothed_peaks_price_one_more_kw_as_the_tariff_does():
    envs = VecSmoothPeaks(make_vec_env(S, 1, trace_days=100, demand_charge_per_kw=20))
    billing = envs.task.billing
    month = np.arange(*billing.period_starts[1:3])
    shaved_kw = billing.idle_grid_kw[month] - USUAL_CUT * envs.task.power_scale
    per_kw = envs.charges(month, shaved_kw + 0.01).sum() - envs.charges(month, shaved_kw).sum()
    assert per_kw / 0.01 == pytest.approx(20, rel=1e-3)

    envs.seed(0)
    envs.reset()
    idle_rewards = [envs.step(np.zeros((1, 1), np.float32))[1][0] for _ in range(100)]
    assert idle_rewards == pytest.approx([0] * 100, abs=1e-4)


def test_delegated_parts_are_the_baselines_and_are_saved(tmp_path):
    env = gym.make("dc_envs/DataCenter-v0", trace_days=30, episode_steps=3)
    recipe = dict(steps=0, delegate="separate", delegate_parts=["work", "battery"])
    train(env, **recipe).save(tmp_path)
    obs, parts = env.reset(seed=0)[0], env.unwrapped.task.teams
    mixed, plain, baseline = (
        policy.predict(obs)[0]
        for policy in (load_agent(tmp_path, env), train(env, steps=0), make_policy("separate", env))
    )
    for part, source in (("work", baseline), ("battery", baseline), ("servers", plain), ("market", plain)):
        assert mixed[parts[part]] == pytest.approx(source[parts[part]], abs=1e-5)
    for change, reason in (({"delegate": "oracle"}, "the future"), ({"delegate_parts": ["batery"]}, "'battery'")):
        with pytest.raises(InputError, match=reason):
            train(env, **recipe | change)

"""What is scored is what was given, or else it is refused by name."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common import callbacks, vec_env
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import dc_agents
from dc_agents import (
    ForesightPolicy,
    ReplicaBuffer,
    VecForesight,
    VecReplicas,
    compare,
    load_agent,
    make_vec_env,
    record_dataset,
    train,
)
from dc_envs import InputError
from dc_envs.problems.storage.env import StorageEnv
from helpers import follow

ID, SMALL = "dc_envs/Storage-v0", dict(trace_days=90)
REST = {"rest": lambda obs: 0.0}


def bare(**keywords):
    return gym.make(ID, **SMALL, **keywords)


def vector(count=2):
    return make_vec_env(ID, count, **SMALL)


def cost(env, policy):
    return compare(env, {"mine": policy}).loc["mine", "cost"]


def trained(envs, policy="MlpPolicy", callback=None, **options):
    return PPO(policy, envs, n_steps=32, batch_size=32, n_epochs=1, learning_rate=0.01, seed=0, **options).learn(
        64, callback
    )


class Leaky(StorageEnv):
    def step(self, action):
        self.batch.state[0][:, 0] *= 0.9
        return super().step(action)


class Small(StorageEnv):
    def __init__(self, **keywords):
        super().__init__(capacity_kwh=10, **keywords)


@pytest.fixture
def datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def test_a_subclass_with_physics_of_its_own_is_pointed_to_part(datasets):
    gym.register("mine/Leaky-v0", Leaky, kwargs=SMALL)
    gym.register("mine/Small-v0", Small, kwargs=SMALL)
    env = gym.make("mine/Leaky-v0")
    for use in (
        lambda: compare(env, {}),
        lambda: compare(DummyVecEnv([lambda: env]), {}),
        lambda: make_vec_env("mine/Leaky-v0"),
        lambda: train(env),
        lambda: record_dataset(env, "idle", "leaky-v0"),
    ):
        with pytest.raises(InputError, match="Leaky has a `step` of its own.*dc_envs.Part"):
            use()
    assert make_vec_env("mine/Small-v0").config.capacity_kwh == 10


class Taxed(gym.Wrapper):
    def step(self, action):
        *rest, info = self.env.step(action)
        return *rest, {**info, "cost": 1.2 * info["cost"]}


class Draining(gym.Wrapper):
    def step(self, action):
        self.unwrapped.batch.state[0][:, 0] *= 0.9
        return self.env.step(action)


class FlipEnv(gym.ActionWrapper):
    def action(self, action):
        return -action


class Twice(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)[4]["cost"]
        *rest, info = self.env.step(action)
        return *rest, {**info, "cost": first + info["cost"]}


@pytest.mark.parametrize(("wrapper", "what"), [(Taxed, "info"), (Draining, "the env's state")])
@pytest.mark.parametrize("policies", [{}, REST])
def test_a_wrapper_that_changes_costs_or_state_is_refused(wrapper, what, policies):
    for env in (wrapper(bare()), DummyVecEnv([lambda: wrapper(bare())] * 2)):
        with pytest.raises(InputError, match=f"{wrapper.__name__}: one of these changes {what}"):
            compare(env, policies)


def test_a_users_honest_wrappers_are_played():
    assert cost(FlipEnv(bare()), lambda obs: 0.1) == pytest.approx(cost(bare(), lambda obs: -0.1))
    assert cost(Twice(bare()), lambda obs: 0.1) == pytest.approx(cost(bare(), lambda obs: 0.1))


def test_what_is_not_understood_is_refused():
    class TransformedEnv:  # as TorchRL's: it is no Gymnasium wrapper, and hands on what it is asked for
        def __init__(self, env):
            self.base_env = env

        def step(self, action):
            return self.base_env.step(action)

        def __getattr__(self, name):
            return getattr(self.base_env, name)

    remote = gym.vector.AsyncVectorEnv([lambda: FlipEnv(bare())], context="fork")
    mixed = DummyVecEnv([bare, lambda: FlipEnv(bare())])
    for env, name in ((TransformedEnv(bare()), "TransformedEnv"), (remote, "FlipEnv"), (mixed, "FlipEnv")):
        with pytest.raises(InputError, match=f"through {name}"):
            compare(env, REST)
    remote.close()


def test_a_model_brings_its_wrappers_or_is_refused(tmp_path):
    rescaled = wrappers.RescaleAction(bare(), np.float32(0), np.float32(1))
    model = trained(rescaled)
    model.save(tmp_path / "model")
    for given in (model, PPO.load(tmp_path / "model")):
        with pytest.raises(InputError, match="the spaces differ"):
            compare(bare(), {"model": given})
    flipped = FlipEnv(bare())
    model = trained(flipped)
    assert cost(bare(), model) == pytest.approx(cost(flipped, model))


def test_a_models_statistics_beat_fresh_ones(tmp_path):
    envs = VecNormalize(vector())
    model = trained(envs)
    assert cost(VecNormalize(vector()), model) == cost(envs, model)
    model.save(tmp_path / "ppo")
    SAC("MlpPolicy", envs, buffer_size=100).learn(10).save(tmp_path / "sac")
    for env, loaded in ((bare(), SAC.load(tmp_path / "sac")), (VecNormalize(vector()), PPO.load(tmp_path / "ppo"))):
        with pytest.warns(UserWarning, match="trained under VecNormalize"):
            cost(env, loaded)


@pytest.mark.parametrize("make", [bare, lambda: VecNormalize(vector(3), norm_obs=False)])
def test_a_function_that_keeps_state_plays_one_episode_after_another(make):
    class Counting:
        def reset(self):
            self.steps = 0

        def __call__(self, obs):
            self.steps += 1
            return 1.0 if self.steps <= 2 else -1.0 if self.steps == 20 else 0.0

    env = bare(split="test")
    by_hand = 0.0
    for start, end in env.task.timeline.windows("test"):
        env.task.timeline.episode = int(end - start)
        env.reset(options={"start": int(start - env.task.splits["test"].start)})
        infos = [env.step([1.0 if k < 2 else -1.0 * (k == 19)])[4] for k in range(end - start)]
        by_hand += sum(info["cost"] + info["settlement"] for info in infos)
    assert cost(make(), Counting()) == pytest.approx(by_hand)


def test_a_torch_module_is_a_policy():
    module = torch.nn.Linear(bare().observation_space.shape[0], 1)
    weights, bias = (each.detach().numpy() for each in module.parameters())
    by_hand = cost(bare(), lambda obs: weights @ obs + bias)
    assert cost(bare(), module) == pytest.approx(by_hand) == cost(bare(), lambda obs: module(torch.as_tensor(obs)))


def test_a_dataset_holds_what_compare_plays(datasets):
    with pytest.raises(InputError, match="not made for FlipEnv"):
        record_dataset(FlipEnv(bare()), "idle", "flipped-v0", 1)
    doubled = record_dataset(wrappers.TransformReward(bare(), lambda reward: 2 * reward), "tba", "doubled-v0", 1)[0]
    assert doubled.rewards == pytest.approx(2 * record_dataset(bare(), "tba", "plain-v0", 1)[0].rewards)

    envs = VecNormalize(vector())
    model = trained(envs)
    episode = record_dataset(bare(), model, "normalised-v0", 1)[0]
    expected = model.predict(envs.normalize_obs(episode.observations[:-1]), deterministic=True)[0]
    assert episode.actions == pytest.approx(expected, abs=1e-5)

    learning = wrappers.NormalizeObservation(bare())
    record_dataset(learning, REST["rest"], "frozen-v0", 1)
    assert learning.obs_rms.count < 1 and learning.update_running_mean


def test_training_aids_that_would_mislead_are_refused():
    with pytest.raises(InputError, match="shown the future"):
        ForesightPolicy.keywords(VecFrameStack(VecForesight(vector()), 2))
    seeing = VecForesight(vector())
    with pytest.raises(InputError, match="which is the future"):
        compare(seeing, {"model": trained(seeing)})
    with pytest.raises(InputError, match="VecReplicas"):
        trained(vector(4), rollout_buffer_class=ReplicaBuffer, rollout_buffer_kwargs={"replicas": 4})


@pytest.mark.parametrize(
    "wrap",
    [lambda e: VecNormalize(VecForesight(VecReplicas(e, 2))), lambda e: VecForesight(VecReplicas(VecNormalize(e), 2))],
)
@pytest.mark.parametrize("callback_type", [dc_agents.EvalCallback, EvalCallback])
def test_eval_callback_gets_the_statistics(wrap, callback_type):
    envs, own = wrap(vector()), VecNormalize(vector(1), training=False)
    callback = callback_type(own, eval_freq=32, n_eval_episodes=1, verbose=0)
    buffer = dict(rollout_buffer_class=ReplicaBuffer, rollout_buffer_kwargs={"replicas": 2})
    trained(envs, ForesightPolicy, callback, policy_kwargs=ForesightPolicy.keywords(envs), **buffer)
    assert own.obs_rms.count > 60 and np.isfinite(callback.last_mean_reward)
    assert callbacks.sync_envs_normalization is vec_env.sync_envs_normalization, "SB3 itself is left alone"


def test_other_rows_than_the_tests_are_announced():
    with pytest.warns(UserWarning, match="split='train', so these are the scores of 2021-01-04 to"):
        compare(bare(split="train"), {})


def test_a_commitment_is_billed_at_the_price_that_was_shown():
    env = gym.make("dc_envs/DataCenter-v0", trace_days=20, price_is_day_ahead=True)
    played = follow(env, np.tile(np.r_[np.zeros(env.task.action_size - 1), 0.3], (40, 1)))
    shown = env.decode(played["obs"][-2])["day_ahead_price"]
    assert 1000 * played["day_ahead_cost"][-1] / played["committed_kw"][-1] == pytest.approx(shown, rel=1e-4)


def test_an_own_column_is_no_field_by_site():
    frame = gym.make("dc_envs/GeoLoadBalancing-v0", trace_days=20).task.trace.to_frame().assign(load_index=1.0)
    task = gym.make("dc_envs/GeoLoadBalancing-v0", traces=frame, observe=["load_index"]).task
    assert "load_index" in task.layout.fields and "load_index" not in task.members.fields


def test_frameskip_is_refused_as_torchrl_expects():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(ID, frameskip=1)


def test_ppo_plain_is_sb3s_own(tmp_path):
    agent = train(bare(), "ppo_plain", steps=20_000)
    agent.save(tmp_path)
    table = compare(bare(), {"ours": load_agent(tmp_path, bare()), "sb3": agent.model})
    assert table.loc["ours", "cost"] == pytest.approx(table.loc["sb3", "cost"]) and table.loc["ours", "score"] > 0.1

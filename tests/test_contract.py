"""What holds for every registered environment and policy. A new problem is tested here once it is registered."""

import copy
import os
import pickle
import subprocess
import sys
import warnings
from functools import cache, partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common import env_checker
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv

from dc_agents import make_vec_env
from dc_baselines import make_policy
from dc_baselines.registry import policies
from dc_baselines.rollout import episode_costs, rollout
from dc_envs import InputError, register_variant
from dc_envs.registry import ENVIRONMENTS, env_type
from helpers import ROOT, TARIFF, slow_unless
from own_parts import Flywheel, Generator

SMALL = dict(trace_days=20, step_minutes=60, episode_steps=12)
OWN = {
    "dc_envs/DayAhead": dict(trace_days=30, episode_steps=3),
    "dc_envs/ServerRouting": dict(trace_days=5, episode_steps=6),
    "dc_envs/Inference": dict(trace_days=5, step_minutes=10, mean_rate=0.5, replica={"max_requests": 1}, replicas=6),
    "batched/Inference": dict(trace_days=5, step_minutes=10, mean_rate=0.5, replica={"max_requests": 2}, replicas=6),
}
BILLED = {"Storage": {"export_kw": 200}, "DeferrableLoad": {"max_load_kw": 2000}, "DataCenter": {}}
for _name, _keywords in BILLED.items():
    register_variant(f"billed/{_name}-v0", f"dc_envs/{_name}-v0", tariff=TARIFF, draw_limit=True, **_keywords)
AGEING = dict(ageing={"chemistry": "nmc", "replacement_per_kwh": 50}, self_discharge_per_day=0.05, reserve_kwh=100)
AGED = ("Storage", "DeferrableLoad", "GeoLoadBalancing", "DataCenter")
for _name in AGED:
    register_variant(f"aged/{_name}-v0", f"dc_envs/{_name}-v0", **AGEING)
IDS = [*ENVIRONMENTS, *(f"billed/{name}-v0" for name in BILLED), *(f"aged/{name}-v0" for name in AGED)]
ALL_YEAR = {"per_kw": 60, "count": 2}
FACILITIES = {
    "ups": dict(
        parts={"ups": {"kind": "battery", "ageing": "lead_acid"}, "battery": {}}, tariff=TARIFF, draw_limit=True
    ),
    "hall": dict(parts={"throttle": {}, "cooling": {"plant": "water"}}, coincident_peak=ALL_YEAR),
    "waiting": dict(parts={"backlog": {}, "throttle": {}, "battery": {}}),
    "own": dict(parts={"engine": Generator(), "cooling": {}, "wheel": Flywheel()}),
}
for _name, _keywords in FACILITIES.items():
    register_variant(f"{_name}/Facility-v0", "dc_envs/Facility-v0", **_keywords)
register_variant("peaked/DataCenter-v0", "dc_envs/DataCenter-v0", coincident_peak=ALL_YEAR)
IDS += [*(f"{name}/Facility-v0" for name in FACILITIES), "peaked/DataCenter-v0"]
POLICIES = [(i, name) for i in IDS for name in sorted(policies(env_type(i)[0].task_type.problem))]
V1_VARIANTS = {
    "billed_v1/Storage-v1": dict(tariff=TARIFF, export_kw=200, observation="full", **AGEING),
    "batched/Inference-v1": dict(batch_share=0.5, batch_deadline_hours=1, tariff=TARIFF, queues="formula"),
    "moved/GeoLoadBalancing-v1": dict(migration_cost_per_mwh=2),
    **{f"{name}_v1/Facility-v1": FACILITIES[name] for name in ("hall", "waiting", "own")},
}
for _id, _keywords in V1_VARIANTS.items():
    register_variant(_id, f"dc_envs/{_id.partition('/')[2]}", **_keywords)
IDS += V1_VARIANTS
QUICKER = {"stochastic": dict(scenarios=4), "separate": dict(scenarios=4), "chance_constrained": dict(scenarios=4)}
every_env = pytest.mark.parametrize("env_id", IDS)
every_env_with_slow_variants = pytest.mark.parametrize(
    "env_id", [slow_unless(env_id in ENVIRONMENTS, env_id) for env_id in IDS]
)


def small(env_id, **keywords):
    return {**SMALL, **OWN.get(env_id[:-3], {}), **keywords}


def make(env_id, **keywords):
    return gym.make(env_id, **small(env_id, **keywords))


def noise(env, *shape, reach=1.0):
    return np.random.default_rng(0).uniform(-reach, reach, (*shape, env.task.action_size)).astype(np.float32)


@cache
def frame(env_id):
    return make(env_id).task.trace.to_frame()


def changed_from(env_id, row, spare=()):
    """The env's table with every signal scrambled from `row` on."""
    table = frame(env_id).copy()
    for name in table.columns[1:].difference(spare):
        table.loc[row:, name] *= np.random.default_rng(1).uniform(0.2, 1.3, len(table) - row)
    return table


@every_env_with_slow_variants
def test_checkers_pass_without_warnings(env_id):
    with warnings.catch_warnings(action="error"):
        check_env(make(env_id, render_mode="rgb_array").unwrapped)
        env_checker.check_env(make(env_id))


@every_env
def test_a_seed_fixes_the_episode(env_id):
    env = make(env_id)

    def episode(seed):
        env.reset(seed=seed)
        return [env.step(action)[4]["cost"] for action in noise(env, 3)]

    assert episode(1) == episode(1) != episode(2)


def three_steps(env_id):
    env = make(env_id, episode_steps=3)
    first = env.reset(seed=0)[0]
    steps = [env.step(action) for action in noise(env, 3)]
    return np.hstack([first, *(np.hstack([obs, reward, *info.values()]) for obs, reward, _, _, info in steps)])


def as_plain_python():
    code = "import pickle, sys, test_contract as t; sys.stdout.buffer.write(pickle.dumps([*map(t.three_steps, t.IDS)]))"
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error::RuntimeWarning"}
    done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, env=variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return dict(zip(IDS, pickle.loads(done.stdout)))


@pytest.mark.slow
def test_plain_python_gives_the_same_numbers():
    for env_id, numbers in as_plain_python().items():
        assert numbers == pytest.approx(three_steps(env_id), rel=1e-6, abs=1e-9), env_id


@every_env
def test_the_three_forms_agree_across_resets(env_id):
    singles, vector = [make(env_id) for _ in range(3)], gym.make_vec(env_id, 3, **small(env_id))
    sb3, steps = make_vec_env(env_id, 3, seed=5, **small(env_id)), singles[0].config.episode_steps
    firsts = vector.reset(seed=5)[0], sb3.reset()
    expected = [env.reset(seed=5 + i)[0] for i, env in enumerate(singles)]
    for actions in noise(vector, 3, steps, 3):
        assert np.array_equal(firsts[0], expected) and np.array_equal(firsts[1], expected)
        for step, action in enumerate(actions):
            obs, rewards, terminated, truncated, infos = zip(*(env.step(a) for env, a in zip(singles, action)))
            theirs, other = vector.step(action), sb3.step(action)
            assert not any(terminated) and list(truncated) == [step == steps - 1] * 3 == list(theirs[3]) == list(
                other[2]
            )
            assert np.array_equal(theirs[0], obs) and np.array_equal(theirs[1], rewards)
            assert np.array_equal([info.get("terminal_observation", o) for o, info in zip(other[0], other[3])], obs)
            assert np.array_equal(other[1], np.float32(rewards))
            for i, info in enumerate(infos):
                assert all(
                    np.array_equal(v, theirs[4][k][i]) and np.array_equal(v, other[3][i][k]) for k, v in info.items()
                )
        assert all(info["TimeLimit.truncated"] for info in other[3])
        expected, restart = [env.reset()[0] for env in singles], vector.step(action)
        assert not restart[1].any() and not restart[3].any()
        firsts = restart[0], other[0]


@every_env
def test_copies_carry_on_alike(env_id):
    env = make(env_id)
    env.reset(seed=0)
    first, second = noise(env, 2)
    env.step(first)
    copies = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]
    expected = env.step(second)[:2], env.reset()[0]
    for other in copies:
        np.testing.assert_equal((other.step(second)[:2], other.reset()[0]), expected)


@pytest.mark.slow
@every_env_with_slow_variants
def test_subprocess_vectorisation(env_id):
    native = gym.make_vec(env_id, 2, **small(env_id))
    expected = native.reset(seed=3)[0], native.step(actions := noise(native, 2))[1]
    forked = gym.make_vec(env_id, 2, "async", vector_kwargs={"context": "fork"}, **small(env_id))
    np.testing.assert_equal((forked.reset(seed=3)[0], forked.step(actions)[1]), expected)
    forked.close()
    sb3 = SubprocVecEnv([partial(make, env_id)] * 2, "fork")
    sb3.seed(3)
    np.testing.assert_equal((sb3.reset(), sb3.step(actions)[1]), expected)
    sb3.close()


@every_env
def test_any_action_is_safe_and_returned_arrays_are_not_reused(env_id):
    for env, shape in ((make(env_id, episode_steps=None), ()), (gym.make_vec(env_id, 2, **small(env_id)), (2,))):
        env.reset(seed=0)
        kept = []
        for action in [
            *noise(env, 12, *shape, reach=3),
            *np.sign(noise(env, 3, *shape)),
            -np.ones_like(noise(env, *shape)),
        ]:
            result = env.step(action)
            kept.append((result, copy.deepcopy(result)))
            assert env.observation_space.contains(result[0]) and all(
                np.isfinite(value).all() for value in result[4].values()
            )
        for result, as_it_was in kept:
            np.testing.assert_equal(result, as_it_was)


@every_env_with_slow_variants
def test_bad_input_is_named(env_id):
    env = make(env_id)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(noise(env))
    env.reset(seed=0)
    for action, message in ((noise(env) * np.nan, "NaN"), (np.zeros(99), "shape"), ("up", "numbers")):
        with pytest.raises(InputError, match=message):
            env.step(action)
    for keywords, message in (
        ({"episode_step": 3}, "'episode_steps'"),
        ({"episode_steps": 10**6}, "too short"),
        ({"split": "dev"}, "split"),
    ):
        with pytest.raises(InputError, match=message):
            make(env_id, **keywords)
    with pytest.raises(InputError, match="Did you mean 'oracle'"):
        make_policy("oracel", env)


@pytest.mark.slow
@every_env_with_slow_variants
def test_rendering(env_id):
    picture, text = make(env_id, render_mode="rgb_array"), gym.make_vec(env_id, 2, **small(env_id, render_mode="ansi"))
    picture.reset(seed=0), text.reset(seed=0)
    before = picture.render()
    picture.step(noise(picture))
    cost = text.step(noise(text, 2))[4]["cost"][1]
    assert before.shape == (640, 800, 3) and (before != picture.render()).any()
    assert str(np.round(cost, 3)) in text.render()[1]


@every_env
def test_future_rows_change_no_observation(env_id):
    row = len(frame(env_id)) - 58  # 14:00; day-ahead prices have a test of their own
    envs = [
        make(env_id, traces=t, split="all", episode_steps=None)
        for t in (frame(env_id), changed_from(env_id, row, ["day_ahead_price"]))
    ]
    same = row // 24 + 1 if "DayAhead" in env_id else row
    late = getattr(envs[0].config, "meter_delay_steps", 0)
    seen = [[env.reset(seed=0)[0], *(env.step(action)[0] for action in noise(env, same + late))] for env in envs]
    assert np.array_equal(seen[0][:same], seen[1][:same]) and not np.array_equal(seen[0][-1], seen[1][-1])


@every_env
def test_the_manual_names_every_field(env_id):
    env = make(env_id)
    manuals = env.__doc__ + env_type("dc_envs/Storage-v0")[0].__doc__
    if env_id in ("ups/Facility-v0", "own/Facility-v0"):
        manuals += "`ups_level_kwh` `ups_segments_kwh` `engine_output_kw` `wheel_spin_kwh`"
    if env_id.endswith("-v1"):
        pages = ("v1", env.task.problem, *(["storage", "deferrable"] if env.task.problem == "facility" else []))
        manuals += "".join((ROOT / f"docs/{page}.md").read_text(encoding="utf-8") for page in pages)
        manuals += "`engine_output_kw` `wheel_spin_kwh`"
    if env_id.endswith("DataCenter-v0"):
        manuals += "".join(env_type(f"dc_envs/{name}-v0")[0].__doc__ for name in ("DeferrableLoad", "ServerSizing"))
    assert [name for name in env.decode(env.reset(seed=0)[0]) if f"`{name}`" not in manuals] == []


def any_observation(env_id):
    """The keywords with which a baseline takes observations that are not its env's latest."""
    return {"observation": "full"} if env_id.endswith("-v1") else {}


@cache
def hindsight(env_id):
    env = make(env_id, split="test", **any_observation(env_id))
    windows = env.task.timeline.windows("test")[:2]
    windows[:, 1] = np.minimum(windows[:, 1], windows[:, 0] + 30)
    return env, windows, episode_costs(make_policy("oracle", env).play(windows)[0])


def policy_case(env_id, name):
    """On -v1 and on variants a baseline runs the code that -v0 has tested, so a few are enough for the quick tests."""
    if env_id not in ENVIRONMENTS:
        is_quick = name in ("oracle", "mpc")
    else:
        is_quick = env_id.endswith("-v0") or name in ("idle", "oracle", "threshold", "reactive", "greedy", "hpa")
    return slow_unless(is_quick, env_id, name)


# `pretrained` reads its env's history and refuses most of these sites. test_pretrained.py holds it to the same rules.
@pytest.mark.parametrize(("env_id", "name"), [policy_case(*case) for case in POLICIES if case[1] != "pretrained"])
def test_policy(env_id, name, coarse_fits):
    env, windows, least = hindsight(env_id)
    options = QUICKER.get(name, {})
    policy = make_policy(name, env, **options)
    played = rollout(env.task, policy, windows)
    assert (episode_costs(played) >= least - 1e-5 * np.abs(least)).all(), "it beats the oracle"

    envs = make_vec_env(env_id, 2, seed=0, **small(env_id), **any_observation(env_id))
    assert np.isfinite(evaluate_policy(policy, envs, 2)[0])
    obs = envs.reset()
    one, both = policy.predict(obs[0])[0], policy.predict(obs)[0]
    assert env.action_space.contains(one) and both.shape == (2, *one.shape)
    if name not in ("oracle", "random"):
        # Observations are causal, so a policy that acts alike after a fit on other test rows reads no future at all.
        changed = changed_from(env_id, env.task.timeline.trace_rows("test").start)
        other = make(env_id, traces=changed, split="test", **any_observation(env_id))
        assert np.array_equal(rollout(env.task, make_policy(name, other, **options), windows), played)

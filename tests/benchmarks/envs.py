import subprocess
import sys
import time

import gymnasium as gym
from measure import report, seconds, side_by_side, stepper

import dc_envs  # noqa: F401


def bench_against_cartpole():
    for name, single, vector in (("Storage", 2, 1), ("DeferrableLoad", 1, 1.3), ("GeoLoadBalancing", 1, 0.7)):
        for label, make, steps, target in (
            ("gym.make", gym.make, 10_000, single),
            ("1024 envs", lambda i: gym.make_vec(i, 1024), 340, vector),
        ):
            rate, ratio = side_by_side(stepper(make(f"dc_envs/{name}-v0"), steps), stepper(make("CartPole-v1"), steps))
            report(f"{name}, {label}: {rate:,.0f} steps/s; over CartPole", ratio, "x", (">=", target))


def bench_v1():
    for name in ("Storage", "Facility", "DeferrableLoad", "GeoLoadBalancing"):
        for label, make, steps in (("gym.make", gym.make, 10_000), ("1024 envs", lambda i: gym.make_vec(i, 1024), 340)):
            rate, ratio = side_by_side(stepper(make(f"dc_envs/{name}-v1"), steps), stepper(make("CartPole-v1"), steps))
            target = (">=", 1) if (name, label) == ("Storage", "1024 envs") else None
            report(f"{name}-v1, {label}: {rate:,.0f} steps/s; over CartPole", ratio, "x", target)
    for name in ("ServerSizing", "ServerRouting", "DayAhead", "DataCenter", "Inference"):
        run = stepper(gym.make(f"dc_envs/{name}-v1"), 1000)
        report(f"{name}-v1, gym.make", sorted(run() for _ in range(5))[2], "steps/s")


def bench_ageing():
    envs = gym.make("dc_envs/Storage-v0", ageing="nmc"), gym.make("CartPole-v1")
    rate, ratio = side_by_side(*(stepper(env, 10_000) for env in envs))
    report(f"Storage with NMC cells, gym.make: {rate:,.0f} steps/s; over CartPole", ratio, "x", (">=", 2.5))


def bench_sites():
    few, many = (
        stepper(gym.make_vec("dc_envs/GeoLoadBalancing-v0", 256, sites=n, trace_days=100), 100) for n in (4, 40)
    )
    report("GeoLoadBalancing, time a step at 40 sites over 4 (256 envs)", side_by_side(few, many)[1], "x", ("<", 15))


def bench_the_others():
    for name, target in (
        ("ServerSizing", (">=", 10_000)),
        ("ServerRouting", None),
        ("DayAhead", None),
        ("DataCenter", None),
    ):
        run = stepper(gym.make(f"dc_envs/{name}-v0"), 2000)
        report(f"{name}, gym.make", sorted(run() for _ in range(5))[2], "steps/s", target)


def bench_import():
    code = "import sys, gymnasium as g, dc_envs; e = g.make('dc_envs/Storage-v0'); e.reset(); e.step([0])"
    code += "; assert 'torch' not in sys.modules"
    times = sorted(seconds(lambda: subprocess.run([sys.executable, "-c", code], check=True)) for _ in range(5))
    report("start Python, import dc_envs and take a step", times[2], "s", ("<", 2))


def bench_wrapped_comparison():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from dc_agents import compare, make_vec_env

    year = dict(trace_days=1825)
    for name, env in (
        ("Gymnasium's NormalizeObservation", gym.wrappers.NormalizeObservation(gym.make("dc_envs/Storage-v0", **year))),
        (
            "VecNormalize, one episode",
            VecNormalize(make_vec_env("dc_envs/Storage-v0", 128, episode_steps=None, **year)),
        ),
    ):
        model = PPO("MlpPolicy", env, n_steps=64)
        compare(gym.make("dc_envs/Storage-v0", trace_days=30), {})  # load the compiled code
        took = seconds(lambda: compare(env, {"ppo": model}))  # noqa: B023
        report(f"compare over an hourly year, {name}", took, "s", ("<", 10))


def bench_share_of_training():
    from dc_agents.experiments.experiment import load_experiment
    from dc_agents.learning.sb3.vec_env import BatchVecEnv
    from dc_agents.learning.training import train_agent

    experiment, spent, step = load_experiment("storage", ["recipes.ppo.steps=300000"]), [], BatchVecEnv.step_wait

    def timed(self):
        began = time.perf_counter()
        result = step(self)
        spent.append(time.perf_counter() - began)
        return result

    BatchVecEnv.step_wait = timed
    task = experiment.task()
    total = seconds(lambda: train_agent(task, experiment.entry("ppo"), 0))
    report("the environment's share of PPO training on storage", 100 * sum(spent) / total, "%", ("<", 10))

import subprocess
import sys
import time
from itertools import product

import gymnasium as gym
from measure import report, report_against_cartpole, seconds, side_by_side, stepper

import dc_envs  # noqa: F401

# The least speeds over CartPole's, by id and number of envs.
TARGETS = {
    ("Storage-v1", 1024): 1,
    ("Storage-v0", 1): 2,
    ("Storage-v0", 1024): 1,
    ("Facility-v0", 1): 1,
    ("Facility-v0", 1024): 0.4,
    ("DeferrableLoad-v0", 1): 1,
    ("DeferrableLoad-v0", 1024): 1.3,
    ("GeoLoadBalancing-v0", 1): 1,
    ("GeoLoadBalancing-v0", 1024): 0.7,
}
VERSIONS = ("v1", "v0")


def bench_against_cartpole():
    for version, problem in product(VERSIONS, ("Storage", "Facility", "DeferrableLoad", "GeoLoadBalancing")):
        for envs in (1, 1024):
            name = f"{problem}-{version}"
            report_against_cartpole(name, f"dc_envs/{name}", envs, TARGETS.get((name, envs)))


def bench_the_others():
    for version, problem in product(VERSIONS, ("DayAhead", "ServerSizing", "ServerRouting", "DataCenter", "Inference")):
        name = f"{problem}-{version}"
        if f"dc_envs/{name}" in gym.registry:
            run = stepper(gym.make(f"dc_envs/{name}"), 1000)
            target = (">=", 10_000) if name == "ServerSizing-v0" else None
            report(f"{name}, one env", sorted(run() for _ in range(5))[2], "steps/s", target)


def bench_ageing():
    report_against_cartpole("Storage-v1 with NMC cells", "dc_envs/Storage-v1", 1, ageing="nmc")
    report_against_cartpole("Storage-v0 with NMC cells", "dc_envs/Storage-v0", 1, 2.5, ageing="nmc")


def bench_sites():
    few, many = (
        stepper(gym.make_vec("dc_envs/GeoLoadBalancing-v1", 256, sites=n, trace_days=100), 100) for n in (4, 40)
    )
    report("GeoLoadBalancing, time a step at 40 sites over 4 (256 envs)", side_by_side(few, many)[1], "x", ("<", 15))


def bench_import():
    code = "import sys, gymnasium as g, dc_envs; e = g.make('dc_envs/Storage-v1'); e.reset(); e.step([0, 0])"
    code += "; assert 'torch' not in sys.modules"
    times = sorted(seconds(lambda: subprocess.run([sys.executable, "-c", code], check=True)) for _ in range(5))
    report("start Python, import dc_envs and take a step", times[2], "s", ("<", 2))


def bench_wrapped_comparison():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from dc_agents import compare, make_vec_env

    year = dict(trace_days=1825)
    for name, env in (
        ("Gymnasium's NormalizeObservation", gym.wrappers.NormalizeObservation(gym.make("dc_envs/Storage-v1", **year))),
        (
            "VecNormalize, one episode",
            VecNormalize(make_vec_env("dc_envs/Storage-v1", 128, episode_steps=None, **year)),
        ),
    ):
        model = PPO("MlpPolicy", env, n_steps=64)
        compare(gym.make("dc_envs/Storage-v1", trace_days=30), {})  # load the compiled code
        took = seconds(lambda: compare(env, {"ppo": model}))  # noqa: B023
        report(f"compare over an hourly year, {name}", took, "s", ("<", 10))


def bench_share_of_training():
    from dc_agents.experiments.experiment import load_experiment
    from dc_agents.learning.sb3.vec_env import BatchVecEnv
    from dc_agents.learning.training import train_agent

    experiment, spent, step = load_experiment("v1", ["recipes.ppo.steps=300000"]), [], BatchVecEnv.step_wait

    def timed(self):
        began = time.perf_counter()
        result = step(self)
        spent.append(time.perf_counter() - began)
        return result

    BatchVecEnv.step_wait = timed
    task = experiment.task()
    total = seconds(lambda: train_agent(task, experiment.entry("ppo"), 0))
    report("the environment's share of PPO training on storage", 100 * sum(spent) / total, "%", ("<", 10))

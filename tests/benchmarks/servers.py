import os

import ciw
import gymnasium as gym
import numpy as np
import pandas as pd
from measure import report, seconds, side_by_side, stepper

from dc_agents.reproduce.study import play
from dc_baselines import make_policy
from dc_baselines.rollout import costs_of


def bench_against_ciw():
    """Ten M/M/1 queues at utilisation 0.9."""
    traces = pd.DataFrame({"arrivals_a": 9.0}, pd.date_range("2024-01-01", periods=48, freq="h"))
    env = gym.make(
        "dc_envs/ServerSizing-v0",
        traces=traces,
        split="all",
        episode_steps=None,
        servers=10,
        dispatch="bernoulli",
        mean_work=1,
        speed=1,
    )

    def ours():
        env.reset()
        counts = []
        elapsed = seconds(lambda: counts.extend(env.step([1.0])[4]["served"][0] for _ in range(48)))
        return sum(counts) / elapsed

    def theirs():
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(0.9)] * 10,
            service_distributions=[ciw.dists.Exponential(1)] * 10,
            number_of_servers=[1] * 10,
            routing=np.zeros((10, 10)).tolist(),
        )
        simulation = ciw.Simulation(network)
        elapsed = seconds(lambda: simulation.simulate_until_max_time(1500))
        return len(simulation.get_all_records()) / elapsed

    rate, ratio = side_by_side(ours, theirs, 5)
    report("requests a second, with all statistics", rate, "", (">=", 10_000_000))
    report("over ciw on the same model", ratio, "x", (">=", 100))


def bench_the_papers_day():
    env = gym.make(
        "dc_envs/ServerSizing-v0",
        servers=1000,
        peak_load=0.85,
        scale_arrivals=True,
        step_minutes=60,
        episode_steps=24,
        dummies=True,
    )
    policy = make_policy("time_stable", env)
    requests = play(env, policy)["arrivals"].sum()
    report(
        f"a day with 1000 servers, five classes, {requests:,.0f} requests",
        seconds(lambda: play(env, policy)),
        "s",
        ("<", 1),
    )


def solve_times(servers, classes, hours, **options):
    for seed, hour in enumerate(hours):
        env = gym.make("dc_envs/ServerRouting-v0", servers=servers, classes=classes, instance_seed=seed, trace_days=20)
        policy, plans = make_policy("time_stable", env, **options), []
        elapsed = seconds(lambda: plans.append(policy.plan(env.task.workload.rates[hour])))  # noqa: B023
        yield elapsed, plans[0].gap if plans[0] else np.inf


def bench_routing():
    list(solve_times(10, 20, [0], seconds=5))  # compiles
    elapsed, gaps = zip(*solve_times(10, 20, range(24), seconds=15))
    report("routing 10 x 20, instances at a 1% gap within 15 s, of 24", sum(gap <= 0.01 for gap in gaps))
    report("routing 10 x 20, largest gap after 15 s", 100 * max(gaps), "%")
    report(
        "routing 10 x 20, median time to a 1% gap (24 instances)",
        np.median(np.where(np.array(gaps) <= 0.01, elapsed, np.inf)),
        "s",
        ("<", 10),
    )
    elapsed, gaps = zip(*solve_times(20, 40, range(3, 24, 5)))
    report(
        "routing 20 x 40, longest time to return a plan (5 instances)",
        max(elapsed) if np.isfinite(gaps).all() else np.inf,
        "s",
        ("<", 60),
    )
    report("routing 20 x 40, median gap", 100 * np.median(gaps), "%", ("<", 10))
    report("routing 20 x 40, largest gap", 100 * max(gaps), "%")


def bench_formulas():
    def ratio(name, envs, steps, **keywords):
        formula, simulated = (
            gym.make_vec(f"dc_envs/{name}-v1", envs, queues=kind, **keywords) for kind in ("formula", "simulated")
        )
        return side_by_side(stepper(formula, 100), stepper(simulated, steps), 25)

    for name in ("ServerSizing", "ServerRouting", "DataCenter"):
        rate, times = ratio(name, 256, 10)
        report(f"{name}, formulas: {rate:,.0f} steps/s; over the simulator", times, "x", (">=", 10))
    if os.environ.get("DC_ENVS_MIRROR"):
        rate, times = ratio("ServerSizing", 64, 2, traces="dataset:worldcup", servers=100, speed=1000)
        report(f"the World Cup's true rates: {rate:,.0f} steps/s; over the simulator", times, "x", (">=", 500))


def bench_accuracy_of_formulas():
    simulated, formula = (gym.make("dc_envs/ServerSizing-v0", queues=kind) for kind in ("simulated", "formula"))
    days = simulated.task.timeline.windows("test", simulated.task.steps_a_day)
    for name in ("time_stable", "reactive"):
        policy = make_policy(name, simulated)
        errors = 100 * (costs_of(formula.task, policy, days) / costs_of(simulated.task, policy, days) - 1)
        report(
            f"a day's cost under {name}: mean error (largest {abs(errors).max():.1f}%)",
            abs(errors).mean(),
            "%",
            ("<", 5),
        )

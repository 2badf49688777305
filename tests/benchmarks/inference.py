import os

import gymnasium as gym
import numpy as np
from measure import report, report_memory, seconds, stepper

from dc_baselines.registry import build
from dc_baselines.rollout import costs_of, rollout


def bench_simulator():
    for rate in (60, 6000):
        task = gym.make("dc_envs/Inference-v1", trace_days=2, mean_rate=rate, replicas=rate // 3).task.direct
        policy, windows, played = (
            build("time_stable", task, utilisation=0.8, window_s=300),
            np.array([[0, 180_000 // rate]]),
            [],
        )
        windows = windows.clip(max=len(task.trace))
        rollout(task, policy, np.array([[0, 1]]))
        took = seconds(lambda: played.append(rollout(task, policy, windows)))  # noqa: B023
        requests = task.arrays.info(played[0])["arrivals"].sum()
        report(
            f"requests simulated at a rate of {rate}, with an autoscaler",
            requests / took,
            "a second",
            (">=", 3_000_000),
        )


def _play_at(rate):
    env = gym.make("dc_envs/Inference-v1", trace_days=2, mean_rate=rate)
    stepper(env, 200)()
    report_memory(f"200 steps of 32 replicas at {rate} requests a second")


def bench_memory_with_little_traffic():
    _play_at(1)


def bench_memory_with_much_traffic():
    _play_at(5000)


def bench_fluid():
    step = stepper(gym.make_vec("dc_envs/Inference-v1", 1024, queues="formula"), 500)
    report("the fluid, 1024 envs", np.median([step() for _ in range(5)]), "steps/s", (">=", 500_000))


def bench_accuracy_of_the_fluid():
    if not os.environ.get("DC_ENVS_MIRROR"):
        return
    task = gym.make("dc_envs/Inference-Rented-v1").task.past.direct
    fluid, days = task.replace(queues="formula"), task.timeline.windows("validation")
    rules = [("hpa", {"metric": metric}) for metric in ("in_flight", "queue", "cache", "rate")]
    rules += [("knative", {}), ("time_stable", {}), ("planner", {}), ("knative", {"defaults": True})]
    for name, options in rules:
        policy = build(name, task, **options)
        cost = costs_of(task, policy, days).sum()
        error = 100 * (costs_of(fluid, policy, days).sum() / cost - 1)
        what = f"{name} {options}, which costs {cost:,.0f} on the validation days: the fluid's error of {error:+.1f}%"
        report(what, abs(error), "%", None if "defaults" in options else ("<", 10))

"""Timing and reporting for the benchmarks."""

import operator
import resource
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np


def report(what, value, unit="", target=None):
    """`target` is a pair such as (">=", 2)."""
    verdict = ""
    if target:
        met = {">=": operator.ge, "<": operator.lt}[target[0]](value, target[1])
        verdict = f"target {target[0]} {target[1]:,}: {'met' if met else 'MISSED'}"
    print(f"  {what:<66}{f'{value:,.0f}' if value >= 1000 else f'{value:.3g}':>12} {unit:<9}{verdict}", flush=True)


def seconds(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def report_memory(what):
    status = Path("/proc/self/status")  # unlike ru_maxrss, its peak does not include the parent's
    peak = (
        int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
        if status.exists()
        else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    )
    report(f"{what}, peak memory", peak / 1e9, "GB", ("<", 1))


def stepper(env, steps):
    """A function that times `steps` random steps, resets included, and returns env steps a second."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions, width = [env.action_space.sample() for _ in range(min(steps, 200))], getattr(env, "num_envs", 0)

    def run():
        for k in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[k % 200])
            if not width and (terminated or truncated):
                env.reset()

    return lambda: steps * max(width, 1) / seconds(run)


def side_by_side(ours, theirs, rounds=9):
    """Our median rate, and the median ratio over alternating rounds."""
    rates = np.array([(ours(), theirs()) for _ in range(rounds + 1)])[1:]
    return np.median(rates[:, 0]), np.median(rates[:, 0] / rates[:, 1])


def seconds_to_score(env, name):
    """Time a baseline's fit, and its play over the test split as in `compare`."""
    from dc_agents.scoring.play import play
    from dc_baselines.registry import build

    return seconds(lambda: play(env.task, build(name, env.task), env.task.timeline.windows("test")))


def report_against_cartpole(what, env_id, envs, least=None, **keywords):
    """Report an env's steps a second, and their ratio to CartPole's with as many envs."""
    make, steps = (gym.make, 10_000) if envs == 1 else (partial(gym.make_vec, num_envs=envs), 340)
    rate, ratio = side_by_side(stepper(make(env_id, **keywords), steps), stepper(make("CartPole-v1"), steps))
    form = "one env" if envs == 1 else f"{envs} envs"
    report(f"{what}, {form}: {rate:,.0f} steps/s; over CartPole", ratio, "x", least and (">=", least))

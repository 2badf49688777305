"""This checkout against release ea97689, which git supplies. Each figure alternates between the two, in new processes."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from measure import report, seconds

ROOT = Path(__file__).parents[2]
RELEASE = "ea97689"
FIRST_STEP = "import gymnasium as g, dc_envs; e = g.make('dc_envs/Storage-v0'); e.reset(); e.step([0])"
ENVIRONMENTS = "Storage DeferrableLoad GeoLoadBalancing Facility ServerSizing ServerRouting DayAhead DataCenter".split()
RATES = """
import gymnasium as gym, dc_envs, measure
for name in {names}:
    is_quick = name in {names}[:4]
    single = measure.stepper(gym.make(f"dc_envs/{{name}}-v0"), 10_000 if is_quick else 500)
    vector = measure.stepper(gym.make_vec(f"dc_envs/{{name}}-v0", 1024 if is_quick else 32), 170 if is_quick else 15)
    print(max(single() for _ in range(7)), max(vector() for _ in range(7)))
"""
MPC_YEAR = """
import gymnasium as gym, dc_envs, measure
from dc_agents.reproduce.study import play
from dc_agents.scoring.play import play as play_together
from dc_baselines import make_policy
env = gym.make("dc_envs/{task}-v0", split="test", episode_steps=None, test_start="{year}-01-01")
periods = gym.make("dc_envs/{task}-v0", test_start="{year}-01-01").task
policy, windows = make_policy("mpc", env), periods.timeline.windows("test")
play_together(periods, policy, windows[:1, [0, 0]] + [0, 2])
print(measure.seconds(lambda: play_together(periods, policy, windows)), measure.seconds(lambda: play(env, policy)))
"""


def release():
    folder = Path(tempfile.gettempdir()) / f"dc-envs-{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def printed(tree, code, **variables):
    """The numbers that a program prints when it imports the packages of `tree`."""
    paths = os.pathsep.join(map(str, [tree, tree / "baselines", tree / "agents", Path(__file__).parent]))
    variables = {**os.environ, "PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "", **variables}
    done = subprocess.run([sys.executable, "-c", code], cwd=tree, env=variables, check=True, stdout=subprocess.PIPE)
    return np.array(done.stdout.split(), float)


def in_turn(measure, rounds):
    """By round: ours, and the release's."""
    return np.array([[measure(tree) for tree in (ROOT, release())] for _ in range(rounds)]).swapaxes(0, 1)


def bench_first_step():
    def cold(tree):
        with tempfile.TemporaryDirectory() as cache:
            return seconds(lambda: printed(tree, FIRST_STEP, NUMBA_CACHE_DIR=cache))

    def cached(tree):
        return seconds(lambda: printed(tree, FIRST_STEP))

    in_turn(cached, 1)
    for what, measure, rounds, target in (("nothing compiled", cold, 3, 12 / 18), ("cached", cached, 9, 1.6 / 2.1)):
        ours, theirs = np.median(in_turn(measure, rounds), axis=1)
        report(f"a first step, {what}: {ours:.2f} s for {theirs:.2f}", ours / theirs, "x", ("<", round(target, 2)))


def bench_steps():
    ours, theirs = in_turn(lambda tree: printed(tree, RATES.format(names=ENVIRONMENTS)), 3).max(axis=1)
    names = [f"{name}, {form}" for name in ENVIRONMENTS for form in ("gym.make", "a batch")]
    for name, own, other in zip(names, ours, theirs):
        report(f"{name}: {own:,.0f} steps/s; over the release", own / other, "x", (">=", 0.9))


def bench_mpc():
    if "DC_ENVS_MIRROR" not in os.environ:
        print("  MPC's years need the datasets: set DC_ENVS_MIRROR.")
        return
    for task, year in (("Tariff-Campus", 2019), ("Facility-Texas", 2024)):
        code = MPC_YEAR.format(task=task, year=year)
        ours, theirs = in_turn(lambda tree, code=code: printed(tree, code), 1)[:, 0]
        for form, own, other in zip(("as compare plays it", "step by step"), ours, theirs):
            report(f"MPC, a year of {task}, {form}: {own:.1f} s", other / own, "x as fast", (">=", 2))

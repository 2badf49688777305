import warnings
from pathlib import Path

import gymnasium as gym
from measure import report, report_memory, seconds, side_by_side, stepper

from dc_agents.experiments.experiment import load_experiment
from dc_agents.reproduce.study import play
from dc_agents.scoring.play import play as play_together
from dc_baselines import make_policy

DATA = Path(__file__).parents[3] / "shared" / "data"


def make(**keywords):
    """The campus under the E-19 record; without those files, generated data under the same rates in the short form."""
    settings = load_experiment("tariff").env | {"id": "dc_envs/Storage-v1", "test_start": "2023-01-01"}
    if DATA.is_dir():
        settings |= dict(
            traces=DATA / "traces/campus_15min.csv", tariff=DATA / "tariffs/pge_e19.json", test_start="2019-01-01"
        )
    with warnings.catch_warnings(action="ignore"):
        return gym.make(**settings | keywords)


def bench_against_cartpole():
    rate, ratio = side_by_side(stepper(make(), 10_000), stepper(gym.make("CartPole-v1"), 10_000))
    report(f"Storage-v1 under E-19, one env: {rate:,.0f} steps/s; over CartPole", ratio, "x", (">=", 2))


def bench_mpc():
    env = make(split="test", episode_steps=None)
    report("fit MPC and run it step by step for a 15-minute year", seconds(lambda: play(env, "mpc")), "s", ("<", 30))
    env = make()
    took = seconds(lambda: play_together(env.task, make_policy("mpc", env), env.task.timeline.windows("test")))
    report("the same with the months side by side, as in a comparison", took, "s", ("<", 30))
    report_memory("mpc")


def bench_oracle():
    for what, steps in (("month by month", "week"), ("in one piece", None)):
        env = make(episode_steps=steps)
        oracle, windows = make_policy("oracle", env), env.task.timeline.windows("test")
        took = seconds(lambda: play_together(oracle.task, oracle, windows))  # noqa: B023
        report(f"the oracle for that year, {what}", took, "s", ("<", 20))
    report_memory("oracle")

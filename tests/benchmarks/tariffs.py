import warnings
from pathlib import Path

import gymnasium as gym
from measure import report, report_memory, seconds_to_score, side_by_side, stepper

from dc_agents.experiments.experiment import load_experiment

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
    report("fit MPC and score it on a 15-minute year", seconds_to_score(make(), "mpc"), "s", ("<", 30))
    report_memory("mpc")


def bench_oracle():
    report("the oracle for that year", seconds_to_score(make(), "oracle"), "s", ("<", 20))
    report_memory("oracle")

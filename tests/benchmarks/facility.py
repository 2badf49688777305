import runpy
from pathlib import Path

import gymnasium as gym
from measure import report, report_against_cartpole, report_memory, seconds_to_score, side_by_side, stepper

from dc_envs.tasks import ERCOT

ID = "dc_envs/Facility-v1"


def bench_a_part_in_numpy():
    engine = runpy.run_path(str(Path(__file__).parents[2] / "examples/gas_engine.py"))["Generator"]()
    parts = {"battery": {"ageing": "lfp"}, "cooling": {}, "throttle": {}, "engine": engine}
    for envs, least in ((1, 0.33), (1024, 0.13)):
        report_against_cartpole("Facility-v1 with a part in numpy", ID, envs, least, parts=parts)


def bench_parts():
    few, many = (
        stepper(gym.make_vec(ID, 256, parts={f"b{k}": {"kind": "battery"} for k in range(count)}, trace_days=100), 100)
        for count in (3, 30)
    )
    report("time a step with 30 batteries over 3 (256 envs)", side_by_side(few, many)[1], "x", ("<", 10))


def _year(name, target):
    keywords = dict(coincident_peak=ERCOT, price_is_day_ahead=True, split="test", episode_steps=None)
    seconds_to_score(gym.make(ID, trace_days=30, **keywords), name)  # compile
    env = gym.make(ID, trace_days=1092, test_start="2023-01-01", **keywords)
    report(f"{name} for an hourly year under ERCOT's rule", seconds_to_score(env, name), "s", ("<", target))
    report_memory(name)


def bench_mpc():
    _year("mpc", 30)


def bench_oracle():
    _year("oracle", 10)

import os

import gymnasium as gym
from measure import report, report_memory

from dc_agents.reproduce.kwon_5 import METHODS, timed

LIMIT_S = 30


def task():
    return gym.make("dc_envs/DayAhead-v0").task


def bench_default():
    result = timed(task(), 600, LIMIT_S)
    report(f"the default method, 600 scenarios, gap {result['gap %']:.3f}%", result["seconds"], "s", ("<", 30))
    report_memory("the default method")
    whole = timed(task(), 600, max(4 * result["seconds"], LIMIT_S), method="deterministic_equivalent")
    report(
        f"the deterministic equivalent's time over that (it reached {whole['gap %']:.2f}%)",
        whole["seconds"] / result["seconds"],
        "x",
        (">=", 3),
    )


def bench_methods():
    print(f"  {f'seconds to a 0.1% gap, or the gap at {LIMIT_S} s':<50}{100:>10}{300:>10}{600:>10}")
    for label, options in METHODS.items():
        results = (timed(task(), count, LIMIT_S, **options) for count in (100, 300, 600))
        cells = (f"{r['seconds']:.1f}" if r["gap %"] <= 0.1001 else f"{r['gap %']:.2f}%" for r in results)
        print(f"  {label:<50}" + "".join(f"{cell:>10}" for cell in cells), flush=True)


def bench_recorded_prices():
    if not os.environ.get("DC_ENVS_MIRROR"):
        return
    new_york = gym.make("dc_envs/DayAhead-v0", traces="dataset:nyc", test_start="2019-01-01").task
    for method in ("k_means", "fixed_groups", "l_shaped"):
        took = timed(new_york, 600, LIMIT_S, method=method)["seconds"]
        report(f"{method} on a day in New York, 600 scenarios", took, "s")

"""Kwon (2017), chapter 3, on a generated instance of 10 servers and 20 classes; the paper does not print its own."""

import time
from typing import Any

import numpy as np
import pandas as pd

from dc_agents.reproduce.study import Findings, make, play
from dc_envs.data.trace import Trace

SETTINGS = {3: (2.3, 7.2737, 0.5), 4: (3.7, 27.38, 0.4)}  # mean queue: the target's moments, and r


def instance(**keywords: Any) -> Any:
    """Servers fast enough that an hour holds thousands of requests each."""
    speeds = np.linspace(6, 10, 10).tolist()
    return make(
        "ServerRouting",
        servers=10,
        classes=20,
        top_speed=speeds,
        kw_per_speed=0.011,
        trace_days=10,
        episode_steps=24,
        **keywords,
    )


def run(_: Trace | None) -> Findings:
    found, queues = Findings(), pd.DataFrame(index=pd.Index(range(24), name="hour"))
    for target, (mean, square, lowest) in SETTINGS.items():
        began, keywords = time.perf_counter(), dict(target_mean_work=mean, target_second_moment=square)
        stable = play(instance(filler=True, **keywords), "time_stable", lowest_speed=lowest, seconds=2)
        queues[f"time_stable, target {target}"] = queue = stable["queue_length"]
        found.judge(
            "Kwon, 3.5.2",
            f"Moment matching holds the mean queue at {target} in every interval",
            str(target),
            f"{queue.mean():.2f}, from {queue.min():.2f} to {queue.max():.2f}",
            np.abs(queue / target - 1).max() < 0.2,
            "Some intervals had no plan within the fleet's capacity.",
        )
        if target == 3:
            seconds, energy = (time.perf_counter() - began) / 24, stable["server_kw"].sum()
    env = instance()
    plain = play(env, "min_energy", as_published=True, seconds=2)
    queues["min_energy"] = plain["queue_length"]
    found.judge(
        "Kwon, 3.5.2",
        "Without the moment constraints the queue misses the target of 3",
        "misses",
        f"{plain['queue_length'].mean():.2f}",
        abs(plain["queue_length"].mean() - 3) > 0.1,
        "This instance's own mix happens to be near the target.",
    )
    found.judge(
        "Kwon, Fig. 3.7",
        "Time stability costs more energy than the minimum",
        "more",
        f"{energy:.1f} against {plain['server_kw'].sum():.1f} kWh",
        energy > plain["server_kw"].sum(),
        "The solver's time limit hides the difference.",
    )
    env = instance(switch_cost=0.006)  # 0.6 of an hour's idle energy
    bills = play(env, "time_stable", switching=True, seconds=2), play(env, "right_sizing", as_published=True, seconds=2)
    ours, lin = (bill["energy_cost"].sum() + bill["switch_cost"].sum() for bill in bills)
    found.judge(
        "Kwon, Fig. 3.8",
        "With switching costs, time_stable costs less than Lin et al.",
        "less",
        f"{ours:.3f} against {lin:.3f}",
        ours < lin,
        "Both run at utilisation 0.8, where time_stable also carries filler. "
        "The paper holds both to one bound on waiting instead, on classes that it does not print.",
    )
    found.judge(
        "Kwon, Table 3.1",
        "Solver time an interval at 10 x 20",
        "89 to 2456 s",
        f"{seconds:.1f} s, with a limit of 2 s",
        False,
        "The paper's instances are not printed. `make bench` times ours to a 1% gap.",
        private=True,
    )
    found.lines("Kwon, chapter 3: queue length", "The mean over live servers.", queues, "mean queue")
    return found

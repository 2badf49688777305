"""Kwon (2017), chapter 3, on a generated instance of 10 servers and 20 classes; the paper does not print its own."""

import time
from typing import Any, cast

import numpy as np
import pandas as pd

from dc_agents.reproduce.study import Findings, if_idle, make, play
from dc_baselines import make_policy
from dc_baselines.routing.planner import Router
from dc_envs.core.records import Array
from dc_envs.data.trace import Trace

SETTINGS = {3: (2.3, 7.2737, 0.5), 4: (3.7, 27.38, 0.4)}  # mean queue: the target's moments, and r
FASTEST_PUBLISHED_S = 89


def instance(**keywords: Any) -> Any:
    """Return an instance with servers fast enough that an hour holds thousands of requests each."""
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


def holds_at(queue: Array, target: float) -> bool:
    """One test for the policy and for its control: the day's mean within 5% of the target, and every interval within 20%."""
    return abs(queue.mean() / target - 1) < 0.05 and np.abs(queue / target - 1).max() < 0.2


def described(queue: Array) -> str:
    return f"{queue.mean():.2f}, from {queue.min():.2f} to {queue.max():.2f}"


def moment_matching(_: Trace | None) -> Findings:
    found, queues = Findings(), pd.DataFrame(index=pd.Index(range(24), name="hour"))
    env = instance()
    plain, all_on = play(env, "min_energy", as_published=True, seconds=2), play(env, "idle")
    queues["min_energy"] = plain["queue_length"]
    energies = {}
    for target, (mean, square, lowest) in SETTINGS.items():
        filled = instance(filler=True, target_mean_work=mean, target_second_moment=square)
        stable = play(filled, "time_stable", lowest_speed=lowest, seconds=2)
        queues[f"time_stable, target {target}"] = stable["queue_length"]
        energies[target] = stable["server_kw"].sum()
        found.judge(
            "Kwon, 3.5.2",
            f"Moment matching holds the mean queue at {target} (the mean within 5%, every interval within 20%)",
            str(target),
            described(stable["queue_length"]),
            holds_at(stable["queue_length"], target),
            "Some intervals had no plan within the fleet's capacity.",
            doubt=if_idle(holds_at(all_on["queue_length"], target))
            or "The plan without moment constraints passes too." * int(holds_at(plain["queue_length"], target)),
        )
    found.judge(
        "Kwon, 3.5.2",
        "Without the moment constraints the queue misses the target of 3, by the same test",
        "misses",
        described(plain["queue_length"]),
        not holds_at(plain["queue_length"], 3),
        "This instance's own mix happens to be near the target.",
        doubt=if_idle(not holds_at(all_on["queue_length"], 3)),
    )
    least = plain["server_kw"].sum()
    found.judge(
        "Kwon, Fig. 3.7",
        "Time stability costs more energy than the minimum",
        "more",
        f"{energies[3]:.1f} against {least:.1f} kWh",
        energies[3] > least,
        "The solver's time limit hides the difference.",
        doubt=if_idle(all_on["server_kw"].sum() > least),
    )
    found.lines("Kwon, chapter 3: queue length", "The mean over live servers.", queues, "mean queue")
    return found


def switching(_: Trace | None) -> Findings:
    found, env = Findings(), instance(switch_cost=0.006)  # 0.6 of an hour's idle energy
    bills = [
        play(env, "time_stable", switching=True, seconds=2),
        play(env, "right_sizing", as_published=True, seconds=2),
        play(env, "idle"),
    ]
    ours, lin, all_on = (bill["energy_cost"].sum() + bill["switch_cost"].sum() for bill in bills)
    found.judge(
        "Kwon, Fig. 3.8",
        "With switching costs, time_stable costs less than Lin et al.",
        "less",
        f"{ours:.3f} against {lin:.3f}",
        ours < lin,
        "Both run at utilisation 0.8, where time_stable also carries filler. "
        "The paper holds both to one bound on waiting instead, on classes that it does not print.",
        doubt=if_idle(all_on < lin),
    )
    return found


def solver_time(_: Trace | None) -> Findings:
    found, env = Findings(), instance()
    policy = cast(Router, make_policy("time_stable", env, seconds=FASTEST_PUBLISHED_S))
    rates = env.task.workload.rates[env.task.splits["test"]][:24]
    began = time.perf_counter()
    routing = policy.plan(rates[rates.sum(axis=1).argsort()[12]])
    seconds, gap = time.perf_counter() - began, routing.gap if routing else np.inf
    found.judge(
        "Kwon, Table 3.1",
        "An interval at 10 x 20 is solved, to a 1% gap, within the paper's times (the hour of median load)",
        f"{FASTEST_PUBLISHED_S} to 2456 s",
        f"a gap of {gap:.1%} after {seconds:.1f} s",
        gap <= 0.01,
        "We stop at the paper's shortest time. Its instances are not printed, and this one is our own.",
    )
    return found


PARTS = [moment_matching, switching, solver_time]

"""Kwon (2017), chapter 2: 1000 servers, five classes, utilisation 0.9, and 20 independent days."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dc_agents.reproduce.study import Findings, if_idle, joined, make, play
from dc_baselines import make_policy, time_stable_promise
from dc_envs.core.records import Array
from dc_envs.data.trace import Trace

DAYS = 20


def days(
    trace: Trace | None, key: str, minutes: int = 60, name: str = "time_stable", **keywords: Any
) -> tuple[Array, Any]:
    """Return `info[key]` by replication and interval of one day, and the workload."""
    env = make(
        "ServerSizing",
        traces=trace,
        servers=1000,
        peak_load=0.7,
        scale_arrivals=True,
        step_minutes=minutes,
        trace_days=10,
        split="train",
        episode_steps=1440 // minutes,
        **keywords,
    )
    policy, count = (make_policy(name, env), 1) if name == "idle" else (make_policy(name, env, as_published=True), DAYS)
    return np.array([play(env, policy, seed)[key] for seed in range(count)]), env.task.workload


def assignment(trace: Trace | None) -> Findings:
    found = Findings()
    totals = [
        days(trace, "requests_in_system", assignment=kind, dispatch="bernoulli", work_scv=0.7)[0].mean()
        for kind in ("dedicated", "pooled")
    ]
    found.judge(
        "Kwon, Theorem 1",
        "Dedicated holds fewer requests than pooled (Bernoulli, equal SCV)",
        "fewer",
        " against ".join(f"{n:,.0f}" for n in totals),
        totals[0] < totals[1],
        "The gap comes from unlike mean work; with one class, or nearly equal ones, it is within sampling error.",
    )
    return found


def time_stability(minutes: int, trace: Trace | None) -> Findings:
    found = Findings()
    stable, workload = days(trace, "queue_mean", minutes, dispatch="bernoulli", dummies=True)
    works = zip(workload.classes["mean"], workload.work_scv)
    bounds = np.array([time_stable_promise(0.9, mean, scv).mean_queue for mean, scv in works])
    errors = np.abs(stable.mean(axis=0) - bounds) / (stable.std(axis=0, ddof=1) / DAYS**0.5)
    found.judge(
        "Kwon, Theorem 5",
        f"With dummies the mean queue is flat at the P-K value, in {minutes}-minute intervals",
        joined(bounds, ".2f"),
        f"{joined(stable.mean(axis=(0, 1)), '.2f')}; {np.mean(errors < 3):.0%} of intervals within 3 standard errors",
        np.mean(errors < 3) > 0.93,
        "The fleet has too few empty servers for the ones that come on to start from a snapshot.",
    )
    plain = days(trace, "queue_mean", minutes, dispatch="bernoulli")[0]
    all_on = days(trace, "queue_mean", minutes, "idle", dispatch="bernoulli")[0].mean(axis=(0, 1))
    within = plain.mean(axis=0) < bounds + 3 * plain.std(axis=0, ddof=1) / DAYS**0.5
    found.judge(
        "Kwon, 2.5.3",
        f"Without dummies those values are upper bounds, in {minutes}-minute intervals",
        "below",
        joined(plain.mean(axis=(0, 1)), ".2f"),
        within.mean() > 0.98,
        "Some intervals are above the bound by more than sampling error.",
        doubt=if_idle((all_on < bounds).all()),
    )
    if minutes == 60:
        return found
    curves = {"with dummies": stable.mean(axis=0)[:, 0], "without": plain.mean(axis=0)[:, 0], "bound": bounds[0]}
    found.lines(
        "Kwon, chapter 2: time stability",
        f"The first class, as the mean of {DAYS} days.",
        pd.DataFrame(curves, pd.Index(np.arange(288) / 12, name="hour")),
        "mean queue",
    )
    return found


def round_robin(trace: Trace | None) -> Findings:
    found = Findings()
    regular = days(trace, "queue_mean", dummies=True, work_scv=1)[0].mean()
    found.judge(
        "Kwon, Theorem 3",
        "Round robin over a large fleet tends to D/M/1 (within 5%)",
        "4.661",
        f"{regular:.3f}",
        abs(regular / 4.661 - 1) < 0.05,
        "The pools are too small.",
    )
    return found


PARTS = [assignment, partial(time_stability, 60), partial(time_stability, 5), round_robin]

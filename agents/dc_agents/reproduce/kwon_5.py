"""Kwon (2017), chapter 5: the value of the stochastic solution, and the solvers' times on one day's scenarios."""

import time
from typing import Any

import pandas as pd

from dc_agents.reproduce.study import Findings, cost, make
from dc_baselines import make_policy, solve_two_stage
from dc_baselines.day_ahead.scenarios import ScenarioModel
from dc_envs.data.trace import Trace
from dc_envs.problems.day_ahead.task import DayAheadTask

LIMIT_S = 30
METHODS: dict[str, dict[str, Any]] = {
    "deterministic equivalent": dict(method="deterministic_equivalent"),
    "L-shaped": dict(method="l_shaped"),
    "L-shaped with 5.34": dict(method="l_shaped", inequalities=["5.34"]),
    "L-shaped with 5.33 and the optimality cut": dict(method="l_shaped", inequalities=["5.33"], optimality_cut=True),
    "multicut": dict(method="multicut"),
    "fixed groups": dict(method="fixed_groups"),
    "k-means": dict(method="k_means"),
}


def timed(task: DayAheadTask, count: int, seconds: float, **options: Any) -> dict[str, float]:
    """Solve the first test day with `count` scenarios."""
    day = ScenarioModel(task.past, count, "markov", 0)(task.seen("test"), 0)
    began = time.perf_counter()
    plan = solve_two_stage(day.day_ahead, day.price, day.demand, day.solar, seconds=seconds, **options)
    return {
        "seconds": time.perf_counter() - began,
        "gap %": 100 * plan.gap,
        "cost": plan.upper_bound,
        "iterations": plan.iterations,
    }


def fortnight(trace: Trace | None) -> Any:
    return make("DayAhead", traces=trace, recourse="optimal", episode_steps=14)


def stochastic_solution(trace: Trace | None) -> Findings:
    found, env = Findings(), fortnight(trace)
    stochastic = make_policy("stochastic", env, scenarios=100, gap=0.005, seconds=8, as_published=True)
    ours, plain = cost(env, stochastic), cost(env, "expected_value", as_published=True)
    inside = stochastic.notes["in_sample_vss_percent"]
    found.judge(
        "Kwon, 5.4.1",
        "The value of the stochastic solution (100 scenarios, 14 days, solved to 0.5%)",
        "10-15%",
        f"{inside:.1f}% in sample, {100 * (plain - ours) / abs(plain):.1f}% out of sample",
        9 <= inside <= 16,
        "It depends on the uncertainty in net demand. The paper's scenarios have wind; ours have solar.",
        private=True,
    )
    return found


def solvers(trace: Trace | None) -> Findings:
    found, env = Findings(), fortnight(trace)
    table = pd.DataFrame({label: timed(env.task, 100, LIMIT_S, **options) for label, options in METHODS.items()}).T
    found.tables[f"Kwon, chapter 5: 100 scenarios to a 0.1% gap, in at most {LIMIT_S} s"] = table.round(2).reset_index(
        names="method"
    )
    seconds = table["seconds"]
    for claim, faster, slower, unless in (
        (
            "Decomposition beats the deterministic equivalent",
            "multicut",
            "deterministic equivalent",
            "At 100 scenarios HiGHS is quick on the whole program.",
        ),
        (
            "L-shaped beats multicut",
            "L-shaped",
            "multicut",
            "With warm masters, the number of passes over the scenarios matters more than the master's size.",
        ),
        (
            "Inequality 5.34 speeds up L-shaped",
            "L-shaped with 5.34",
            "L-shaped",
            "Our subproblems already use the least big-M.",
        ),
        (
            "Partial aggregation beats multicut",
            "fixed groups",
            "multicut",
            "At 100 scenarios the multicut master is still small.",
        ),
        (
            "k-means groups beat fixed groups",
            "k-means",
            "fixed groups",
            "Correlations within a day say little about a scenario's cut.",
        ),
    ):
        found.judge(
            "Kwon, 5.4",
            claim,
            "faster",
            f"{seconds[faster]:.1f} s against {seconds[slower]:.1f} s",
            seconds[faster] < seconds[slower],
            unless,
            doubt="The times are within a fifth of each other." if seconds[faster] > 0.8 * seconds[slower] else "",
        )
    return found


PARTS = [stochastic_solution, solvers]

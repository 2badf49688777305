import gymnasium as gym
import numpy as np
import pytest

from dc_baselines import make_policy, solve_two_stage
from dc_baselines.day_ahead.benders import similar_groups
from dc_baselines.day_ahead.stages import Subproblems, TwoStage
from dc_envs import InputError
from dc_envs.parts.battery.program import Stored
from dc_envs.problems.day_ahead.config import DayRules
from dc_envs.problems.day_ahead.recourse import Scenarios

BATTERY = dict(capacity_kwh=400, charge_kw=200, discharge_kw=200, shift_hours=2, shift_window_hours=2, shift_share=0.3)


def instance(seed, count=8, hours=7):
    rng = np.random.default_rng(seed)
    ahead = rng.normal(35, 25, hours)
    return (
        ahead,
        ahead + rng.normal(5, 40, (count, hours)),
        rng.uniform(300, 1200, (count, hours)),
        rng.uniform(0, 700, (count, hours)),
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["deterministic_equivalent", "l_shaped", "multicut", "fixed_groups", "k_means"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        dict(inequalities=["5.33"]),
        dict(inequalities=["5.34"], optimality_cut=True),
        dict(as_published=True, optimality_cut=True),
    ],
)
def test_every_method_reaches_the_same_optimum(method, options):
    for seed in range(3):
        common = dict(gap=1e-7, as_published=options.get("as_published", False), **BATTERY)
        optimum = solve_two_stage(*instance(seed), method="deterministic_equivalent", **common).upper_bound
        plan = solve_two_stage(*instance(seed), method=method, groups=3, **common | options)
        assert (plan.lower_bound, plan.upper_bound) == pytest.approx(
            (optimum, optimum), rel=1e-5
        ) and plan.shiftable.sum() <= 2


def test_the_newsvendor():
    # Underbuying costs 100 - 20, and overbuying 20 + 20, so the best order is the 2/3 quantile.
    plan = solve_two_stage([20], 100, np.arange(100, 1100, 100)[:, None], capacity_kwh=0, charge_kw=0, gap=1e-8)
    assert plan.committed_kw == pytest.approx(700, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_hindsight_beats_stochastic_which_beats_the_mean_scenario(seed):
    scenarios = Scenarios(*instance(seed), 30.0)
    rules, most = DayRules(**BATTERY), np.full(7, 2000.0)
    stochastic, plain, *hindsight = (
        TwoStage(rules, part, Stored(200), most).deterministic_equivalent(1e-8, 60)
        for part in (scenarios, scenarios.mean(), *(scenarios[k : k + 1] for k in range(8)))
    )
    evaluate = Subproblems(TwoStage(rules, scenarios, Stored(200), most)).expected_cost
    assert evaluate(stochastic.committed_kw, stochastic.shiftable) == pytest.approx(stochastic.upper_bound)
    assert (
        np.mean([plan.upper_bound for plan in hindsight])
        < stochastic.upper_bound
        < evaluate(plain.committed_kw, plain.shiftable)
    )


def test_k_means_groups_are_equal_in_size_and_alike():
    wave = np.sin(np.arange(24))
    sign = np.tile([[1], [-1]], (6, 1))
    groups = similar_groups(Scenarios(wave, sign * wave, np.tile(wave, (12, 1)), np.zeros((12, 24)), 0), 2)
    assert sorted([groups[::2].tolist(), groups[1::2].tolist()]) == [[0] * 6, [1] * 6]


@pytest.mark.parametrize("method", ["multicut", "deterministic_equivalent"])
def test_out_of_time_gives_a_plan_with_honest_bounds(method):
    plan, solved = solve_two_stage(*instance(0, 30), method=method, seconds=1e-6), solve_two_stage(*instance(0, 30))
    assert plan.gap > 0.001 and plan.lower_bound <= solved.upper_bound and solved.lower_bound <= plan.upper_bound


def test_bad_scenarios():
    for arguments, message in (((np.ones(24), np.ones((5, 23)), 1), "shape"), (([1, 2], [1, np.nan], 1), "finite")):
        with pytest.raises(InputError, match=message):
            solve_two_stage(*arguments)


def test_a_mark_just_below_zero_costs_what_no_mark_does():
    # The master meets its bounds only to its tolerance, and the big-M of 5.11 magnifies what is left.
    problem = TwoStage(DayRules(**BATTERY), Scenarios(*instance(0), 30.0), Stored(200), np.full(7, 2000.0))
    cost, committed_kw = Subproblems(problem).expected_cost, np.full(7, 300.0)
    assert cost(committed_kw, np.full(7, -5e-8)) == pytest.approx(cost(committed_kw, np.zeros(7)))


@pytest.mark.parametrize("name", ["constant", "gap_rule"])
def test_a_search_solves_no_program_under_optimal_recourse(name, monkeypatch):
    monkeypatch.setattr(
        "dc_envs.problems.day_ahead.task.optimal_flows", lambda *_: pytest.fail("a program for each day")
    )
    causal, optimal = (
        make_policy(name, gym.make("dc_envs/DayAhead-v0", trace_days=40, recourse=recourse))
        for recourse in ("causal", "optimal")
    )
    assert optimal.notes and optimal.notes == causal.notes

import itertools

import gymnasium as gym
import numpy as np
import pytest

from dc_baselines import make_policy
from dc_baselines.routing.program import Interval
from dc_baselines.routing.server_sets import ServerSets, some_cancel


def interval(servers, classes, seed, **keywords):
    env = gym.make(
        "dc_envs/ServerRouting-v0", servers=servers, classes=classes, instance_seed=seed, trace_days=20, **keywords
    )
    rates = env.task.workload.rates[3]
    return Interval(env.task, rates, 0.8, 0.3, filler=next(make_policy("time_stable", env).fillers(rates)))


def test_cancelling_subsets_against_enumeration():
    rng, answers = np.random.default_rng(0), []
    for _ in range(200):
        values = rng.integers(-40, 41, rng.integers(1, 8))
        values = np.r_[values, -values.sum()]
        subsets = (part for size in range(1, len(values)) for part in itertools.combinations(values, size))
        answers.append(any(sum(part) == 0 for part in subsets))
        assert some_cancel(values / 7) == answers[-1]
    assert 20 < sum(answers) < 180


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow), 2, 3])
def test_the_bound_and_the_annealer_bracket_the_plain_programs_optimum(seed):
    case = interval(5, 8, seed)
    program, at = case.build()
    exact, sets = program.solve(), ServerSets.of(case)
    assert sets.linked and sets.bound(np.inf) <= exact.cost + 1e-6
    plan = sets.route(exact[at["y"]] > 0.5, 1_000_000, np.random.default_rng(0))
    assert exact.cost - 1e-6 <= plan.cost <= 1.01 * exact.cost


def test_splits_raise_the_bound():
    """Eight classes would fit on two servers of four places, but not with one of them split."""
    case = interval(4, 8, 0, resource_need=[(1, 1, 1)] * 8, resource_capacity=[(4, 4, 4)] * 4)
    program, at = case.build()
    exact, sets = program.solve(), ServerSets.of(case)
    assert exact[at["y"]].sum() == pytest.approx(3) and sets.bound(np.inf) == pytest.approx(exact.cost, rel=0.02)
    sets.linked = False
    assert sets.bound(np.inf) < 0.85 * exact.cost


def test_twin_classes_need_no_split():
    case = interval(4, 4, 0, mean_work=[1.6, 2.4, 1.6, 2.4], work_scv=0.1)
    rates = np.full(4, case.rates.mean())
    filler = 3 * np.array([1, 2.3, 7.2737]) - np.array([4, 8, 2 * 1.1 * (1.6**2 + 2.4**2)]) * rates[0]
    assert not ServerSets.of(Interval(case.task, rates, 0.8, 0.5, filler=filler)).linked

import itertools

import gymnasium as gym
import numpy as np
import pytest

from dc_agents import compare
from dc_agents.reproduce.kwon_3 import SETTINGS
from dc_baselines import make_policy, time_stable_promise, utilisation_for
from dc_baselines.sizing.right_sizing import _operating, lazy, offline
from dc_envs import InputError
from helpers import play, table, whole


@pytest.mark.parametrize(
    ("scv", "expected"), [(1, 9.000), (0.8887, 8.549), (2.2, 13.860), (1.335, 10.357), (0.9501, 8.798)]
)
def test_the_promised_queue(scv, expected):
    assert time_stable_promise(0.9, work_scv=scv).mean_queue == pytest.approx(expected, abs=0.004)


def test_the_promise_against_closed_forms():
    assert time_stable_promise(0.9, dispatch="round_robin").mean_queue == pytest.approx(4.661, abs=0.003)
    assert time_stable_promise(0.8, 2, 1, 1, wait_limit_s=7) == pytest.approx((4, 10, 0.8 * np.exp(-0.7)), rel=2e-3)
    assert time_stable_promise(0.8, 1, 0, work_distribution="deterministic").mean_queue == pytest.approx(2.4, rel=2e-3)
    assert time_stable_promise(0.8, 1, 0.25, work_distribution="uniform").mean_queue == pytest.approx(2.8, rel=2e-3)


def test_the_promise_holds_in_a_small_round_robin():
    env = whole(
        "ServerSizing", table(arrivals_a=[2.4] * 200), servers=3, mean_work=1, speed=1, work_scv=2.2, wait_limit_s=6
    )
    info = play(env, "idle")
    measured = [info[name].mean() for name in ("queue_mean", "sojourn_mean_s", "late_share")]
    assert measured == pytest.approx(time_stable_promise(0.8, 1, 2.2, 1, "round_robin", 3, 6), rel=0.03)


def test_the_inverse():
    assert utilisation_for(mean_queue=9) == pytest.approx(0.9, abs=1e-3)
    assert utilisation_for(mean_queue=9, mean_sojourn_s=4, mean_work=1, speed=1) == pytest.approx(0.75, abs=1e-3)
    with pytest.raises(InputError, match="unreachable"):
        utilisation_for(mean_sojourn_s=1)


def test_time_stable_sizes():
    traces = table(arrivals_a=[9, 9.1], arrivals_b=[0.45, 0.5])
    for assignment, expected in (("dedicated", [11, 12]), ("pooled", [11, 11])):
        env = whole("ServerSizing", traces, mean_work=1, speed=1, assignment=assignment)
        assert play(env, "time_stable", as_published=True)["servers_on"].tolist() == expected


def test_right_sizing_against_brute_force():
    rng, kind, beta = np.random.default_rng(0), np.array([[6.0, 3.0, 1.0]]), 2.5
    for _ in range(15):
        loads, costs = rng.uniform(0, 3.5, 4), np.zeros((4, 7))
        for row, load in zip(costs, loads):
            _operating(row, load, 1.0, *kind[0], False)

        def path_cost(path, costs=costs):
            return costs[range(4), path].sum() + beta * np.diff(path, prepend=1).clip(0).sum()

        best = min(itertools.product(range(7), repeat=4), key=path_cost)
        assert offline(loads[None, None], np.ones(4), np.ones((1, 4)), kind, False, beta, np.ones((1, 1)), 6) == best[0]
        on, so_far, path = np.ones((1, 1)), beta * np.maximum(np.arange(7.0) - 1, 0)[None, None], []
        for load in loads:
            path.append(int((on := lazy(np.full((1, 1), load), np.ones(1), kind, False, beta, on, so_far)).item()))
        assert path_cost(best) <= path_cost(path) <= 3 * path_cost(best)  # Lin et al.'s competitive ratio


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords",
    [dict(assignment="pooled"), dict(forecast="history", dispatch="shortest_queue"), dict(price_per_mwh=-20)],
)
def test_the_sizing_bound_holds(keywords):
    env = gym.make("dc_envs/ServerSizing-v0", trace_days=4, episode_steps=48, **keywords)
    scored = compare(
        env,
        {name: name for name in ("time_stable", "reactive", "right_sizing")}
        | {"lazy": make_policy("right_sizing", env, mode="lazy")},
    )
    assert scored["score"].max() == 1 and scored.loc["oracle", "is_bound"]


def routing(**keywords):
    return gym.make("dc_envs/ServerRouting-v0", trace_days=10, episode_steps=12, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "seconds"), [((4, 6), 20), ((10, 20), 2), ((20, 40), 0)])
def test_the_programs_solutions_satisfy_its_constraints(size, seconds):
    env = routing(servers=size[0], classes=size[1])
    task, policy = env.task, make_policy("time_stable", env, seconds=seconds)
    classes, top = task.workload.classes, task.machines["top_speed"]
    for rates in task.workload.rates[:24:8]:
        plan = policy.plan(rates)
        on, flows = plan.speeds > 0, rates[:, None] * plan.shares
        real = np.array([flows.sum(axis=0), classes["mean"] @ flows, classes["square"] @ flows])
        count, work, square = filler = (0.8 * plan.speeds / 2.3 * np.array([[1], [2.3], [7.2737]]) - real).sum(axis=1)
        assert count > 0 and work > 0 and square * count >= work**2
        moments = (real + np.outer(filler, plan.filler))[:, on]
        assert moments[1] == pytest.approx(0.8 * plan.speeds[on], rel=1e-4)
        assert moments[1] / moments[0] == pytest.approx(2.3, rel=1e-4) and moments[2] / moments[0] == pytest.approx(
            7.2737, rel=1e-4
        )
        assert plan.shares.sum(axis=1) == pytest.approx(1, abs=1e-5) and not plan.shares[:, ~on].any()
        assert ((plan.shares > 1e-7).T @ task.needs <= task.capacities + 1e-6).all()
        assert (plan.speeds[on] >= 0.5 * top[on] - 1e-6).all() and (plan.speeds <= top + 1e-6).all()


@pytest.mark.parametrize("target", SETTINGS)
def test_moment_matching_holds_the_queue_and_min_energy_does_not(target):
    mean, square, lowest = SETTINGS[target]
    keywords = dict(top_speed=[20, 25, 30, 35], target_mean_work=mean, target_second_moment=square)
    stable = play(routing(filler=True, **keywords), "time_stable", lowest_speed=lowest)
    assert stable["queue_length"] == pytest.approx(target, rel=0.15) and stable["queue_length"].mean() == pytest.approx(
        target, rel=0.03
    )
    assert stable["refused"].sum() == 0
    assert play(routing(**keywords), "min_energy", as_published=True)["queue_length"].mean() < 0.96 * target


def test_a_solver_out_of_time_returns_its_best_plan_and_its_gap():
    env = routing(servers=20, classes=40)
    plan = make_policy("time_stable", env, seconds=0.01, gap=0).plan(env.task.workload.rates[0])
    assert 0 < plan.gap <= 1 and plan.shares.sum(axis=1) == pytest.approx(1, abs=1e-5)


def test_a_switching_cost_favours_the_servers_that_are_on():
    env = routing(switch_cost=1)
    obs = env.reset(seed=0)[0]
    plain, steady = (make_policy("min_energy", env, utilisation=0.8, switching=each) for each in (False, True))
    chosen = plain.predict(obs)[0][:4] > -1
    running = np.arange(4) != chosen.argmax()  # all but one of its favourites
    obs = env.step(np.r_[np.where(running, 1, -1), np.zeros(24)])[0]
    assert plain.predict(obs)[0][chosen.argmax()] > -1 and steady.predict(obs)[0][chosen.argmax()] == -1


def test_an_unreachable_target():
    with pytest.raises(InputError, match="unreachable"):
        make_policy("time_stable", routing(target_mean_work=1, target_second_moment=1.01))
    with pytest.raises(InputError, match="unreachable"):
        routing(target_second_moment=1)

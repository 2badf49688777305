"""The request simulator, through ServerSizing-v0 and ServerRouting-v0."""

import ciw
import gymnasium as gym
import numpy as np
import pytest

from dc_baselines import make_policy
from dc_envs import InputError
from helpers import cost, follow, play, table, total, whole

ONE = dict(mean_work=1, speed=1, wait_limit_s=5)


def fixed(env, counts, seed=0):
    """Run with these numbers of servers, one row a step."""
    fleet = env.task.workload
    return follow(env, fleet.actions(np.reshape(counts, fleet.rates.shape), fleet.seen_rates), seed)


@pytest.mark.parametrize(
    ("distribution", "scv"),
    [("exponential", 1), ("coxian", 2.2), ("coxian", 0.7), ("uniform", 0.25), ("deterministic", 0)],
)
def test_pollaczek_khinchine(distribution, scv):
    env = whole(
        "ServerSizing",
        table(arrivals_a=[16] * 40),
        servers=20,
        dispatch="bernoulli",
        work_distribution=distribution,
        work_scv=scv,
        **ONE,
    )
    info, expected = fixed(env, [20] * 40), 0.8 + 0.64 * (1 + scv) / 0.4
    assert info["queue_mean"].mean() == pytest.approx(expected, rel=0.025)
    assert info["sojourn_mean_s"].mean() == pytest.approx(expected / 0.8, rel=0.025)
    assert info["server_kw"].mean() == pytest.approx(20 * (0.2 + 0.1 * 0.8), rel=0.002)
    if distribution == "exponential":  # M/M/1: a geometric queue, and an exponential sojourn of mean 5
        measured = [info[name].mean() for name in ("queue_std", "sojourn_std_s", "sojourn_p95_s", "late_share")]
        assert measured == pytest.approx([0.8**0.5 / 0.2, 5, 5 * np.log(20), 0.8 / np.e], rel=0.03)


def test_round_robin_tends_to_d_m_1():
    env = whole("ServerSizing", table("5min", arrivals_a=[900] * 20), servers=1000, work_scv=1, dummies=True, **ONE)
    assert fixed(env, [1000] * 20)["queue_mean"].mean() == pytest.approx(4.661, rel=0.02)


def test_agreement_with_ciw_when_the_rate_varies():
    rates, runs = [1.0, 2.6, 0.6, 1.8], 60
    env = whole("ServerSizing", table("min", arrivals_a=rates), servers=2, dispatch="bernoulli", work_scv=1, **ONE)
    ours = np.array([fixed(env, [2] * 4, seed)["sojourn_mean_s"][:, 0] for seed in range(1000)])
    theirs = []
    for seed in range(runs):
        ciw.seed(seed)
        arrivals = [
            ciw.dists.PoissonIntervals([rate / 2 for rate in rates], [60, 120, 180, 240], 240) for _ in range(2)
        ]
        network = ciw.create_network(
            arrival_distributions=arrivals,
            service_distributions=[ciw.dists.Exponential(1)] * 2,
            number_of_servers=[1, 1],
            routing=[[0.0, 0.0], [0.0, 0.0]],
        )
        (simulation := ciw.Simulation(network)).simulate_until_max_time(400)
        records = np.array([(r.arrival_date // 60, r.exit_date - r.arrival_date) for r in simulation.get_all_records()])
        theirs.append([records[records[:, 0] == k, 1].mean() for k in range(4)])
    assert (np.abs(ours.mean(axis=0) - np.mean(theirs, axis=0)) < 3.5 * ours.std(axis=0) / runs**0.5).all()


@pytest.mark.parametrize("dispatch", ["round_robin", "bernoulli", "shortest_queue"])
def test_requests_are_conserved_across_switching(dispatch):
    env = whole(
        "ServerSizing",
        table("min", arrivals_a=[3] * 50 + [0] * 20),
        servers=8,
        dispatch=dispatch,
        work_distribution="deterministic",
        idle_kw=0,
        **ONE,
    )
    info = fixed(env, [*np.random.default_rng(0).integers(0, 9, 50), *[0] * 20])
    assert info["served"].sum() + info["refused"].sum() == info["arrivals"].sum() and info["refused"].sum() > 0
    # Each was worked on for its second.
    assert info["server_kw"].sum() * 60 / 0.3 == pytest.approx(info["served"].sum())
    # Little's law.
    assert info["requests_in_system"].sum() * 60 == pytest.approx((info["sojourn_mean_s"] * info["served"]).sum())


def test_the_shortest_queue_waits_least():
    sojourns = [
        fixed(whole("ServerSizing", table(arrivals_a=[8, 8]), servers=10, dispatch=d, **ONE), [10, 10])[
            "sojourn_mean_s"
        ].mean()
        for d in ("shortest_queue", "round_robin", "bernoulli")
    ]
    assert sojourns[0] < sojourns[1] < sojourns[2]


def test_the_policy_does_not_affect_arrivals_and_switching_is_paid():
    env = whole("ServerSizing", table("5min", arrivals_a=[1] * 4), servers=9, dummies=True, switch_cost=1, **ONE)
    first, second = fixed(env, [2, 5, 3, 4]), fixed(env, [9] * 4)
    assert np.array_equal(first["arrivals"], second["arrivals"]) and first["switch_cost"].tolist() == [0, 3, 0, 1]


@pytest.mark.parametrize("fleet", [1, 7, 1000])
def test_every_number_of_servers_is_reachable(fleet):
    env = whole(
        "ServerSizing",
        table("s", arrivals_a=np.random.default_rng(0).uniform(0, fleet, fleet + 1)),
        servers=fleet,
        **ONE,
    )
    actions = env.task.workload.actions(np.arange(fleet + 1)[:, None], env.task.workload.rates).astype(np.float32)
    assert follow(env, actions)["servers_on"].tolist() == list(range(fleet + 1))


def test_queued_work_is_paid_for_at_the_end():
    env = whole(
        "ServerSizing",
        table("min", arrivals_a=[2, 2]),
        servers=1,
        work_distribution="deterministic",
        late_cost=0,
        idle_kw=0,
        **ONE,
    )
    info = fixed(env, [1, 1])
    assert info["settlement"][-1] > 0 and total(info) == pytest.approx(info["arrivals"].sum() / 3600 * 0.3 * 0.06)


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [5, 60])
def test_dummies_make_the_queue_flat_and_bound_it(minutes):
    expected = np.array([9.000, 8.549, 13.860, 10.357, 8.798])
    for dummies in (True, False):
        env = gym.make(
            "dc_envs/ServerSizing-v0",
            servers=1000,
            step_minutes=minutes,
            trace_days=10,
            episode_steps=720 // minutes,
            dispatch="bernoulli",
            dummies=dummies,
        )
        policy = make_policy("time_stable", env, as_published=True)
        queues = np.array([play(env, policy, seed)["queue_mean"] for seed in range(30)])
        scores = (queues.mean(axis=0) - expected) / (queues.std(axis=0, ddof=1) / 30**0.5)
        if dummies:
            assert (
                np.abs(scores).max() < 5
                and scores.std() < 1.4
                and queues.mean(axis=(0, 1)) == pytest.approx(expected, rel=0.04)
            )
        else:
            assert scores.max() < 3 and (queues.mean(axis=(0, 1)) < 0.95 * expected).all()


def test_dedicated_beats_pooled():
    traces, keywords = (
        table(arrivals_a=[45] * 10, arrivals_b=[4.5] * 10),
        dict(servers=100, speed=1, mean_work=[1, 10], work_scv=0.7, dispatch="bernoulli"),
    )
    held = [
        fixed(whole("ServerSizing", traces, assignment=kind, **keywords), [[50, 50]] * 10)["requests_in_system"].mean()
        for kind in ("dedicated", "pooled")
    ]
    assert held[0] < 0.5 * held[1]


@pytest.mark.parametrize("name", ["ServerSizing", "ServerRouting"])
def test_no_arrivals_and_overload_end_soundly(name):
    policy = "time_stable" if name == "ServerSizing" else "min_energy"
    assert cost(whole(name, table("5min", arrivals_a=[0] * 10)), policy, utilisation=0.8) == 0
    info = play(whole(name, table("5min", arrivals_a=[300] * 10), queue_limit=50), policy, utilisation=0.8)
    assert info["refused"].min() > 80_000 and info["queue_mean"].max() <= 50
    with pytest.raises(InputError, match="scale_arrivals"):
        whole(name, table(arrivals_a=[1e9] * 10))


def test_history_hides_the_coming_rate_and_scaling_uses_the_training_peak():
    env = whole(
        "ServerSizing",
        table(arrivals_a=np.arange(1.0, 26)),
        forecast="history",
        scale_arrivals=True,
        peak_load=0.5,
        servers=32,
        **ONE,
    )
    # The peak of 16 stays 16.
    assert env.decode(follow(env, [0] * 3)["obs"])["arrival_rate"].ravel() == pytest.approx([1, 2, 3])


PAIR = dict(
    servers=2,
    top_speed=[1, 2],
    fixed_kw=[1, 2],
    kw_per_speed=0.5,
    resource_capacity=[(2, 2, 2), (1, 1, 1)],
    resource_need=[(1, 1, 1)] * 3,
    mean_work=1,
)


def test_routing_keeps_the_heaviest_that_fit_and_refuses_the_rest():
    env = whole("ServerRouting", table(arrivals_a=[0.1] * 2, arrivals_b=0.1, arrivals_c=0.1), **PAIR)
    weights = [0.9, 0.8, 0.7, 0.6, 0.5, 0.4]
    info = follow(env, [[1, 0, *weights], [1, -1, *weights]])
    assert info["refused"][0].sum() == 0 and info["refused"][1].tolist() == [0, 0, info["arrivals"][1, 2]]
    assert info["server_kw"] == pytest.approx([1.5 + 2.5, 1.5], abs=0.01)


def test_a_class_that_fits_no_server():
    with pytest.raises(InputError, match="'c' needs.*fits no server"):
        whole(
            "ServerRouting",
            table(arrivals_a=[1, 1], arrivals_b=1, arrivals_c=1),
            **{**PAIR, "resource_need": [(1, 1, 1)] * 2 + [(1, 3, 1)]},
        )

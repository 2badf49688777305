"""Inference-v1: its fleet, its traffic, its fluid and its bill."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from dc_envs import InputError, Replica
from helpers import TARIFF, follow, table

ONE_SIZE = pd.DataFrame(dict(input_tokens=[1000], output_tokens=[200]))
WORK_S = (0.0467 * 1199 + 2.9e-5 * 200 * 1100) / 1000  # of such a request on the default replica
both_queues = pytest.mark.parametrize("queues", ["simulated", "formula"])


def service(rates, **keywords):
    traces = rates if isinstance(rates, pd.DataFrame) else table("min", arrivals_chat=rates)
    keywords = dict(split="all", episode_steps=None, direct_control=True) | keywords
    return gym.make("dc_envs/Inference-v1", traces=traces, **keywords)


def with_replicas(env, counts, fill=0.0):
    return follow(env, env.task.fleet.actions(np.array(counts), fill))


@both_queues
def test_the_steady_state_has_the_closed_form(queues):
    info = with_replicas(
        service([40] * 60, requests=ONE_SIZE, queues=queues, burstiness=1, routing="round_robin"), [5] * 60
    )
    working = 8 * WORK_S
    assert info["per_token_p50_s"][5:].mean() == pytest.approx(0.01115 / (1 - working), rel=0.03)
    kw = 5 * 4 * (0.416 * (1 - working) + 0.659 * working)
    assert info["server_kw"][5:].mean() == pytest.approx(kw, rel=0.01)
    assert info["joules_per_token"][5:].mean() == pytest.approx(1000 * kw / (40 * 200), rel=0.02)
    assert info["cost"][9] == pytest.approx((5 * 4 * 2 + 1.2 * info["server_kw"][9] * 0.06) / 60 + info["late_cost"][9])


@both_queues
@pytest.mark.parametrize(("start_s", "ready"), [(180, [1, 1, 3, 3]), (90, [1, 3, 3, 3]), (0, [3, 3, 3, 3])])
def test_a_starting_replica_is_paid_for_and_one_always_stays_on(queues, start_s, ready):
    info = with_replicas(service([0] * 10, queues=queues, start_s=start_s), [3] * 4 + [0] * 6)
    assert info["ready"].tolist() == ready + [1] * 6
    assert info["gpu_hours"] == pytest.approx(np.array([3] * 4 + [1] * 6) * 4 / 60)
    assert info["server_kw"] == pytest.approx(info["replicas"] * 4 * 0.125)


@both_queues
def test_no_request_is_lost_whatever_the_fleet_does(queues):
    counts = [*np.random.default_rng(0).integers(1, 9, 60), *[8] * 10]
    info = with_replicas(service([50] * 60 + [0] * 10, queues=queues, replicas=8), counts)
    assert info["served"].sum() + info["dropped"].sum() == pytest.approx(info["arrivals"].sum())
    assert 0 < info["dropped"].sum() < info["late"].sum() < info["arrivals"].sum()
    assert (info["gpu_hours"] > info["replicas"] * 4 / 60 + 1e-9).any(), "a replica that drains is paid for"


@both_queues
@pytest.mark.parametrize("burstiness", [1, 3])
def test_arrivals_are_as_bursty_as_asked_and_do_not_depend_on_the_action(queues, burstiness):
    env = service([5] * 2000, queues=queues, burstiness=burstiness)
    arrivals = with_replicas(env, [2] * 2000)["arrivals"]
    assert arrivals.mean() == pytest.approx(300, rel=0.01) and arrivals.var() == pytest.approx(
        300 * burstiness, rel=0.1
    )
    assert np.array_equal(arrivals, with_replicas(env, [1, 3] * 1000)["arrivals"])


@pytest.mark.parametrize("replicas", [3, 6, 7, 12])
def test_the_fluid_costs_what_the_simulator_does(replicas):
    costs = [
        with_replicas(service([60] * 100, queues=kind), [replicas] * 100)["cost"].sum()
        for kind in ("simulated", "formula")
    ]
    assert costs[1] == pytest.approx(costs[0], rel=0.08)


@both_queues
@pytest.mark.parametrize("fill", [0, 0.5])
def test_batch_work_fills_spare_room_or_else_runs_at_its_deadline(queues, fill):
    env = service([10] * 60, queues=queues, batch_share=0.5, batch_deadline_hours=0.5)
    info = with_replicas(env, [3] * 60, fill)
    assert np.cumsum(info["batch_begun"]) + info["batch_waiting"] == pytest.approx(300 * np.arange(1, 61))
    assert info["batch_waiting"] == pytest.approx(0 if fill else 300 * np.arange(1, 61).clip(max=30), abs=2)
    assert info["late"].sum() < 0.005 * info["arrivals"].sum()
    assert (info["settlement"][-1] > 1) == (not fill)


@both_queues
def test_a_log_is_replayed(queues):
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.uniform(0, 2401, 9000))
    log = pd.DataFrame(
        dict(arrival_s=seconds, input_tokens=rng.integers(1, 2000, 9000), output_tokens=rng.integers(2, 400, 9000))
    )
    env = gym.make(
        "dc_envs/Inference-v1", requests=log, queues=queues, split="all", episode_steps=None, direct_control=True
    )
    info = with_replicas(env, [1] * 40)
    assert info["arrivals"].tolist() == np.bincount((seconds // 60).astype(int))[:40].tolist()
    served = Replica().serve(log)
    per_token = (served["last_token_s"] - served["first_token_s"]) / (served["output_tokens"] - 1)
    assert info["per_token_p50_s"].mean() == pytest.approx(per_token.median(), rel=0.03)


def test_the_changes_of_a_binned_rate_are_off_the_bins_edges():
    rates = service(table("10min", arrivals_chat=10 + np.arange(300) % 7), mean_rate=20).task.fleet.rates
    assert len(rates) == 3000 and rates[:1920].mean() == pytest.approx(20, rel=0.01)
    assert np.bincount(np.flatnonzero(np.diff(rates)) % 10).min() > 15


@pytest.mark.parametrize(("entry", "change"), [(0, 0), (0.3, 0), (0.31, 1), (0.65, 2), (1, 4), (-0.31, -1), (-1, -2)])
def test_the_action_is_a_change_in_roots(entry, change):
    env = service([15 * (1 - 0.01115 / 0.05) / WORK_S] * 20, requests=ONE_SIZE, queues="formula", direct_control=False)
    assert follow(env, np.full((20, 1), entry))["replicas"][0] == 17 + change  # a load of 15 has a root of 4


def test_the_bill_goes_through_the_meter():
    traces = table("min", arrivals_chat=[20] * 60, price=100, carbon=500)
    info = with_replicas(
        service(traces, gpu_cost_per_hour=0, late_cost=0, carbon_price_per_tonne=40, pue=1.5), [3] * 60
    )
    assert info["cost"].sum() == pytest.approx(1.5 * info["server_kw"].sum() / 60 * (0.1 + 0.5 * 0.04))
    assert with_replicas(service(traces, tariff=TARIFF), [3] * 60)["peak_cost"].any()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (dict(replica={"cache_tokens": 4000}), "can never fit the cache"),
        (dict(per_token_s=0.01), "per_token_s=0.01 cannot be kept: even an empty replica takes 0.0112"),
        (dict(first_token_s=0.02), "first_token_s=0.02 cannot be kept"),
        (dict(mean_rate=1e6), "the limit is 50,000"),
        (dict(replica="llama-70b-4h100"), "Did you mean 'llama-70b-4xh100'"),
        (dict(replica={"max_requests": 9000}), "replica.max_requests"),
        (dict(grid_limit_kw=50), "does not take grid_limit_kw"),
        (dict(requests=ONE_SIZE), "no times of arrival"),
        (dict(requests=ONE_SIZE.assign(arrival_s=1.0)), "covers 0 steps"),
    ],
)
def test_bad_input_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make("dc_envs/Inference-v1", trace_days=2, **keywords)

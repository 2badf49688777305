"""The policy `pretrained`: what it reads, what its plan is worth, and where it can be used."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import dc_agents
import dc_envs
from dc_baselines import make_policy
from dc_baselines.storage.pretrained.inputs import PriceHistory, inputs_at
from dc_baselines.storage.pretrained.network import WEIGHTS_FILE, read_weights
from dc_envs import InputError
from dc_envs.data.generate import site_trace
from dc_envs.tasks import ALL_TASKS
from helpers import LOSSLESS, TARIFF, needs_real_data, site, table


def scores(env, *names):
    return dc_agents.compare(env, {name: name for name in ("pretrained", *names)})["score"]


@pytest.mark.parametrize("minutes", [60, 15])
def test_it_reads_two_weeks_and_only_published_prices(minutes):
    trace = site_trace(40, minutes, 0, True)
    day, columns = trace.steps_a_day, trace.columns
    row = 30 * day + day // 2  # noon: tomorrow's prices are not out
    price, day_ahead = columns["price"].copy(), columns["day_ahead_price"].copy()
    price[row + 1 :] = day_ahead[31 * day :] = price[: row - 14 * day] = day_ahead[: row - 14 * day] = 9000
    true = inputs_at(PriceHistory(trace, columns["price"], columns["day_ahead_price"]), np.array([0, row]))
    altered = inputs_at(PriceHistory(trace, price, day_ahead), np.array([0, row]))
    for ours, theirs in zip(true, altered):
        np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("keywords", [{}, dict(ageing="nmc"), dict(export_kw=300, capacity_kwh=5000, reserve_kwh=500)])
def test_with_known_prices_it_is_as_good_as_mpc(keywords, coarse_fits):
    found = scores(gym.make("dc_envs/Storage-v1", traces=site(90), price_is_day_ahead=True, **keywords), "mpc")
    assert found["pretrained"] > found["mpc"] - (0.06 if "ageing" in keywords else 0.03)


def test_it_finds_a_plain_daily_swing_at_any_level(coarse_fits):
    for level in (0.01, 1, 300):
        prices = table(price=level * np.tile(np.repeat([20, 80], 12), 40), demand=1000)
        assert scores(gym.make("dc_envs/Storage-v1", traces=prices, ageing=None, **LOSSLESS))["pretrained"] > 0.97


@pytest.mark.parametrize("env_id", ["dc_envs/Storage-v0", "dc_envs/Storage-v1"])
def test_a_users_own_loop_costs_what_compare_says(env_id, coarse_fits):
    keywords = dict(traces=site(40), episode_steps=None)
    env, cost = gym.make(env_id, split="test", **keywords), 0.0
    policy, (obs, _), is_over = make_policy("pretrained", env), env.reset(seed=0), False
    while not is_over:
        obs, _, _, is_over, info = env.step(policy.predict(obs)[0])
        cost += info["cost"] + info["settlement"]
    assert cost == pytest.approx(
        dc_agents.compare(gym.make(env_id, **keywords), {"it": policy}).loc["it", "cost"], rel=1e-4
    )


def test_a_controller_with_two_weeks_of_readings_orders_what_the_env_plays():
    rows = site(40)
    env = gym.make("dc_envs/Storage-v1", traces=rows, meter_delay_steps=1, split="all", episode_steps=24)
    controller, policy, obs = (
        dc_agents.Controller(env, "pretrained"),
        make_policy("pretrained", env),
        env.reset(options={"start": 800})[0],
    )
    level_kwh, powers = 1000.0, []
    for row in range(800, 824):
        readings = rows[row - 14 * 24 : row + 1].copy()
        readings.loc[row, ["demand", "solar"]] = np.nan
        order = controller.decide(readings, level_kwh)
        obs, _, _, _, info = env.step(policy.predict(obs)[0])
        level_kwh = info["level_kwh"]
        powers.append([order.battery_kw, info["battery_kw"]])
    ordered, played = np.transpose(powers)
    assert (
        np.abs(played).max() > 100
        and np.median(np.abs(ordered - played)) < 1
        and np.corrcoef(ordered, played)[0, 1] > 0.95
    )


@pytest.mark.parametrize("keywords", [dict(demand_charge_per_kw=10), dict(tariff=TARIFF), dict(price_slope=0.01)])
def test_it_refuses_what_it_cannot_price(keywords):
    with pytest.raises(InputError, match="one battery under market prices"):
        make_policy("pretrained", gym.make("dc_envs/Storage-v1", trace_days=120, **keywords))


def test_its_weights_are_small_and_other_files_are_refused(tmp_path):
    assert WEIGHTS_FILE.stat().st_size < 1e6
    np.savez(tmp_path / "pickled.npz", format=1, present=np.array([object()]))
    (tmp_path / "cut.npz").write_bytes(WEIGHTS_FILE.read_bytes()[:999])
    np.savez(tmp_path / "lacking.npz", format=1)
    for name in ("pickled.npz", "cut.npz", "lacking.npz", "missing.npz"):
        with pytest.raises(InputError, match="holds no weights"):
            read_weights(tmp_path / name)


def test_a_recipe_starts_from_it_and_is_stored(tmp_path, coarse_fits):
    env = gym.make("dc_envs/Storage-v1", traces=site(60))
    untrained = dc_agents.train(env, "fine_tune", steps=0)
    agent = dc_agents.train(env, "fine_tune", steps=2560)
    agent.save(tmp_path / "agent")
    policies = {"start": untrained, "agent": agent, "loaded": dc_agents.load_agent(tmp_path / "agent", env)}
    costs = dc_agents.compare(env, {"pretrained": "pretrained", **policies})["cost"]
    assert costs["start"] == costs["pretrained"] and costs["agent"] == costs["loaded"]
    assert len({cost for _, cost in agent.curve}) > 1


def test_payback_takes_it(cli, tmp_path):
    options = "--policy pretrained --capacity-kwh 1000 --power-kw 250 --cost-per-kwh 1 --cost-per-kw 1"
    code, printed = cli(
        "payback", "storage", *options.split(), "--set", "env.trace_days=60", "--jobs", 1, "--out", "sizes"
    )
    assert code == 0, printed
    sized = pd.read_csv(tmp_path / "sizes/payback.csv").query("capacity_kwh == 1000").iloc[0]
    assert "Run by pretrained" in printed
    assert 0 < sized["saving_per_year"] < sized["hindsight_saving_per_year"]


@pytest.mark.slow
@needs_real_data
def test_it_has_seen_no_unseen_market_and_no_tasks_test_rows():
    from dc_agents.learning.pretraining.corpus import corpus

    markets_of = {"texas": "texas", "germany": "germany", "nyc": "new_york", "california": "california"}
    ends = {}
    for series in corpus():
        ends.setdefault(series.name, []).append((series.market.trace.wall[[0, -1]], series.market.price))
    assert not ends.keys() & {"california", "tokyo", "singapore", "ontario"}
    assert max(span[1] for spans in ends.values() for span, _ in spans) < pd.Timestamp("2024")
    for _, keywords in ALL_TASKS.values():
        dataset = keywords.get("traces", "").removeprefix("dataset:")
        if name := markets_of.get(dataset.partition("_")[0]):
            rows = dc_envs.load_dataset(dataset)
            tested = rows["price"][rows["time"].dt.tz_localize(None) >= keywords["test_start"]].to_numpy()[100:124]
            for _, price in ends.get(name, []):
                assert np.abs(np.lib.stride_tricks.sliding_window_view(price, 24) - tested).max(axis=1).min() > 0.01


@needs_real_data
@pytest.mark.slow
def test_the_command_makes_weights_that_control_a_battery(cli, tmp_path):
    assert cli("pretrain", "--out", "mine.npz", "--updates", 300)[0] == 0
    env = gym.make("dc_envs/Storage-v1", traces=site(90))
    assert (
        dc_agents.compare(env, {"it": make_policy("pretrained", env, weights=str(tmp_path / "mine.npz"))}).loc[
            "it", "score"
        ]
        > 0.5
    )

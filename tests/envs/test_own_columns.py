import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import dc_agents
from dc_agents import compare, load_agent, train
from dc_envs import InputError, read_series
from helpers import follow, site, table, whole

OBSERVE = {"wind": "now", "temperature": "history", "outage": {"ahead_hours": 3}}


def with_columns(rows=60):
    values = np.arange(rows)
    return table(price=50, demand=100, wind=values, temperature=2 * values, outage=-values)


def test_present_values_histories_and_values_ahead():
    env = whole("Storage", with_columns(), observe=OBSERVE, episode_steps=5)
    seen = env.decode(env.reset(options={"start": 30})[0])
    assert [seen["wind"], *seen["temperature_history"][:2], *seen["outage_ahead"]] == pytest.approx(
        [30, 58, 56, -31, -32, -33]
    )


@pytest.mark.parametrize(("column", "known_from"), [("wind", 40), ("temperature", 40), ("outage", 37)])
def test_a_value_is_seen_no_earlier_than_it_is_known(column, known_from):
    changed = with_columns()
    changed.loc[changed.index[40:], column] += 9
    first, second = (
        follow(whole("Storage", rows, observe=OBSERVE), np.zeros(50))["obs"] for rows in (with_columns(), changed)
    )
    assert 1 + (first != second).any(axis=1).argmax() == known_from


def test_a_day_is_decided_the_hour_before():
    traces = site(10, day_ahead=True).assign(temperature=np.arange(240))
    env = whole("DayAhead", traces, observe={"temperature": {"ahead_hours": 24}}, episode_steps=2)
    seen = env.decode(env.reset(options={"start": 2})[0])
    assert [seen["temperature"], *seen["temperature_ahead"]] == pytest.approx(range(47, 72))


def test_mpc_uses_a_good_forecast_and_is_not_misled_by_a_bad_one():
    traces = site(200)
    noise = np.random.default_rng(0).normal(50, 30, len(traces))

    def score(vendor):
        observe = {} if vendor is None else {"price_forecast": {"ahead_hours": 24, "forecast_of": "price"}}
        rows = traces if vendor is None else traces.assign(price_forecast=vendor)
        return compare(gym.make("dc_envs/Storage-v0", traces=rows, observe=observe), {"mpc": "mpc"}).loc["mpc", "score"]

    alone = score(None)
    assert score(traces["price"]) > 0.95 > alone + 0.05 and score(noise) == pytest.approx(alone, abs=0.01)


def test_a_forecast_is_no_site_and_is_saved_with_an_agent(tmp_path):
    traces = gym.make("dc_envs/GeoLoadBalancing-v0", trace_days=50, sites=2).task.trace.to_frame()
    traces["price_vendor"] = traces["price_site_2"]
    observe = {"price_vendor": {"ahead_hours": 6, "forecast_of": "price_site_2"}}
    env = gym.make("dc_envs/GeoLoadBalancing-v0", traces=traces, observe=observe)
    agent = train(env, steps=0, forecasts=True)
    agent.save(tmp_path)
    obs = env.reset(seed=0)[0]
    assert env.task.labels == ["site_1", "site_2"]
    assert load_agent(tmp_path, env).predict(obs)[0] == pytest.approx(agent.predict(obs)[0])


@pytest.mark.parametrize(
    ("observe", "message"),
    [
        ({"temprature": "now"}, "Did you mean 'temperature'"),
        ({"wind": "later"}, "ahead_hours"),
        ({"wind": {"forecast_of": "price"}}, "Add ahead_hours"),
        ({"wind": {"forecast_of": "solar", "ahead_hours": 2}}, "price, demand or solar column"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*ignoring")
def test_bad_columns_are_named(observe, message):
    with pytest.raises(InputError, match=message):
        whole("Storage", with_columns(), observe=observe)


def test_gridstatus_is_in_megawatts_on_every_path_and_keeps_its_other_columns():
    times = pd.date_range("2024-07-01", periods=30, freq="h", tz="US/Eastern")
    frame = pd.DataFrame({"Interval Start": times, "LMP": 30.0, "Load": 20.0, "Solar": 10.0})
    joined = {"price": {"file": frame, "column": "LMP"}, "demand": frame[["Interval Start", "Load"]]}
    columns = whole("Storage", frame).task.trace.columns
    assert {
        columns["demand"][0],
        whole("Storage", joined).task.trace.columns["demand"][0],
        read_series(frame, "Load").iloc[0],
    } == {20_000}
    assert columns["solar"][0] == read_series(frame, "Solar").iloc[0] == 10_000
    for location in ("Location", "Location Name"):
        long = pd.concat(
            [frame.drop(columns="Solar").assign(**{location: name, "Location Id": k}) for k, name in enumerate("AB")]
        )
        task = whole("GeoLoadBalancing", long).task
        assert task.labels == ["A", "B"] and task.trace.columns["demand"][0] == 20_000


def blurred(error, version="v0", **keywords):
    observe = {"price": {"ahead_hours": 24, "error": error}}
    return gym.make(f"dc_envs/Storage-{version}", observe=observe, **keywords)


def test_a_forecasts_error_is_unbiased_and_grows_with_the_root_of_the_distance():
    steady = table(price=np.full(9000, 50), demand=1000)
    errors = blurred(0.2, traces=steady).task.seen("all").price_ahead - 50
    assert errors.std(axis=0) == pytest.approx(10 * np.sqrt(np.arange(1, 25) / 24), rel=0.05)
    assert np.abs(errors.mean(axis=0)).max() < 0.5
    assert np.corrcoef(errors[:-1, 23], errors[1:, 22])[0, 1] > 0.95  # an hour later, it is revised and not drawn anew


def test_a_forecasts_noise_is_seeded_and_the_same_for_what_a_baseline_is_fitted_on():
    task, other = (blurred(0.2, traces=site(40), trace_seed=seed).task for seed in (0, 1))
    np.testing.assert_array_equal(task.seen("train").obs, task.past.seen("train").obs)
    assert not np.array_equal(task.seen("train").obs, other.seen("train").obs)
    sharp, vague = (blurred(error, "v1", traces=site(40)).task.seen("train").prices_ahead for error in (0, 0.2))
    assert np.abs(sharp - vague).mean() > 0.05


@pytest.mark.slow
def test_a_worse_forecast_is_worth_less_to_mpc_and_reports_say_how_it_was_made(cli, tmp_path, coarse_fits):
    scores = [
        dc_agents.compare(blurred(error, trace_days=200), {"mpc": "mpc"}).loc["mpc", "score"] for error in (0, 0.2, 3)
    ]
    assert scores[0] > scores[1] > scores[2] > 0.5
    setting = "env.observe={price: {ahead_hours: 24, error: 0.2}}"
    cli(
        "run",
        "storage",
        "--set",
        setting,
        "--set",
        "env.trace_days=50",
        "--policies",
        "mpc",
        "--jobs",
        1,
        "--out",
        "run",
    )
    assert "made from the future" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="from the future"):
        dc_agents.Controller(blurred(0.2, trace_days=50), "mpc")

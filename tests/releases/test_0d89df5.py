"""Release 0d89df5's two promises: whole episodes stay as they were, and what it stored still opens.

The files in 0d89df5/ were written by that release, and are never made again."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from released import check_stored_agents, check_stored_jobs, random_episode, weighted

STORED = Path(__file__).parent / "0d89df5"
PINS = json.loads((STORED / "episodes.json").read_text())
ENTRY_POINTS = dict(
    storage="Storage",
    deferrable="DeferrableLoad",
    geo="GeoLoadBalancing",
    sizing="ServerSizing",
    routing="ServerRouting",
    day_ahead="DayAhead",
    data_center="DataCenter",
)
TARIFF = {
    "fixed_per_month": 600,
    "demand_per_kw": [{"up_to": 800, "rate": 12}, {"rate": 9}],
    "energy_per_kwh": 0.09,
    "export_per_kwh": 0.03,
    "window_minutes": 60,
    "ratchet": {"share": 0.8, "months": 2},
    "periods": {"peak": {"days": "Mon-Fri", "hours": "12:00-18:00", "energy_per_kwh": 0.17, "demand_per_kw": 20}},
}


def own_trace():
    hour = np.arange(24 * 100)
    wave = np.sin(hour * 2 * np.pi / 24)
    columns = {
        "price": 50 + 30 * wave + 25 * np.sin(hour * 1.7),
        "demand": 900 + 200 * np.roll(wave, 3) + 90 * np.sin(hour * 0.9),
        "solar": 1500 * np.clip(np.roll(wave, 6), 0, None),
        "carbon": 300 + 100 * np.roll(wave, 9),
        "export_price": 20 + 10 * wave,
        "grid_limit": np.where(hour % 97 < 3, 400.0, 1400.0),
        "humidity": 60 + 20 * np.sin(hour / 11),
    }
    return pd.DataFrame(columns, pd.date_range("2023-01-01", periods=len(hour), freq="h"))


EPISODES = {
    "storage": ("Storage", {}),
    "storage, costs": (
        "Storage",
        dict(
            reserve_kwh=300,
            export_kw=200,
            charge_cost=1,
            discharge_cost=2,
            wear_cost_per_mwh=15,
            price_slope=0.01,
            carbon_price_per_tonne=80,
            grid_limit_kw=1300,
            reward="cost",
        ),
    ),
    "storage, discrete": ("Storage", dict(actions=7, step_minutes=15, price_is_day_ahead=True, solar_share=0.4)),
    "storage, demand charge": ("Storage", dict(demand_charge_per_kw=4, billing_period="week", episode_steps=400)),
    "storage, tariff": (
        "Storage",
        dict(tariff=TARIFF, draw_limit=True, export_kw=300, step_minutes=30, episode_steps=1800),
    ),
    "storage, own trace": ("Storage", dict(traces=own_trace(), export_kw=400, observe={"humidity": "history"})),
    "storage, markov": ("Storage", dict(markov_levels=4)),
    "deferrable": ("DeferrableLoad", {}),
    "deferrable, limits": (
        "DeferrableLoad",
        dict(max_load_kw=1800, deferrable_share=0.3, max_delay_steps=5, wear_cost_per_mwh=9),
    ),
    "deferrable, tariff": ("DeferrableLoad", dict(tariff=TARIFF, draw_limit=True, episode_steps=900)),
    "geo": ("GeoLoadBalancing", {}),
    "geo, limits": (
        "GeoLoadBalancing",
        dict(
            sites=3,
            site_capacity_kw=700,
            migration_cost_per_mwh=4,
            end_full=True,
            carbon_price_per_tonne=50,
            reserve_kwh=100,
        ),
    ),
    "sizing": ("ServerSizing", dict(trace_days=20, episode_steps=100)),
    "sizing, pooled": (
        "ServerSizing",
        dict(
            trace_days=20,
            episode_steps=100,
            classes=2,
            assignment="pooled",
            dispatch="shortest_queue",
            forecast="history",
        ),
    ),
    "sizing, dummies": ("ServerSizing", dict(trace_days=20, episode_steps=100, dummies=True, dispatch="bernoulli")),
    "sizing, formulas": ("ServerSizing", dict(trace_days=20, episode_steps=100, queues="formula", burstiness=0.3)),
    "routing": ("ServerRouting", dict(trace_days=20, episode_steps=48)),
    "routing, formulas": ("ServerRouting", dict(trace_days=20, episode_steps=48, queues="formula", forecast="history")),
    "day ahead": ("DayAhead", {}),
    "day ahead, battery": ("DayAhead", dict(capacity_kwh=900, charge_kw=300, discharge_kw=200, shift_share=0.1)),
    "data center": ("DataCenter", {}),
    "data center, formulas": ("DataCenter", dict(queues="formula", day_ahead=False, pue=1.5, wear_cost_per_mwh=8)),
    "data center, tariff": ("DataCenter", dict(queues="formula", tariff=TARIFF, draw_limit=True, episode_steps=900)),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", EPISODES)
def test_an_episode_is_the_same_field_by_field(case):
    name, keywords = EPISODES[case]
    env = gym.make(f"dc_envs/{name}-v0", **(keywords if "traces" in keywords else {"trace_days": 120} | keywords))
    observations, rewards, infos = random_episode(env)
    found = {"steps": [len(rewards)], "reward": [weighted(rewards)]}
    found["observation"] = [observations.shape[1], weighted(observations)]
    found |= {f"observed {field}": [weighted(values)] for field, values in env.decode(observations).items()}
    found |= {f"info {key}": [weighted([info[key] for info in infos])] for key in infos[0]}
    assert found == {key: pytest.approx(values, rel=1e-5, abs=1e-6) for key, values in PINS[case].items()}


@pytest.mark.parametrize(("folder", "name"), ENTRY_POINTS.items())
def test_a_stored_entry_point_makes_the_env(folder, name):
    entry_point = f"dc_envs.{folder}.env:{name}Env"
    stored = gym.envs.registration.EnvSpec(f"dc_envs/{name}-v0", entry_point, vector_entry_point=f"{entry_point}Vector")
    assert type(gym.make(stored, trace_days=30).unwrapped) is type(gym.make(stored.id, trace_days=30))
    assert gym.make_vec(stored, 2, trace_days=30).reset(seed=0)[0].shape[0] == 2


@pytest.mark.parametrize("run", ["tariff", "data_center"])
def test_stored_agents_play_as_they_did(run, coarse_fits):
    check_stored_agents(STORED, run)


@pytest.mark.parametrize("run", ["tariff", "data_center"])
def test_stored_jobs_give_the_same_tables(cli, run):
    check_stored_jobs(cli, STORED, run)

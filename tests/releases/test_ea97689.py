"""Release ea97689's two promises, for what it added: wear, late readings, system peaks, facilities and users' parts.

The files in ea97689/ were written by that release, and are never made again."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import dc_envs
from released import check_stored_agents, check_stored_jobs, random_episode, weighted

STORED = Path(__file__).parent / "ea97689"
PINS = json.loads((STORED / "episodes.json").read_text())


class Heater(dc_envs.Part):
    """A hot-water tank with a steady draw-off."""

    most_kwh: float = 600
    actions = ["boost"]
    state = {"hot_kwh": 100.0}
    worth = {"hot_kwh": 1.0}
    columns = ["temperature"]

    def step(self, now):
        after_kwh = np.clip(now.state.hot_kwh + now.action.boost * 80 * now.hours, 0, self.most_kwh)
        now.kw = (after_kwh - now.state.hot_kwh) / now.hours
        now.state.hot_kwh = after_kwh

    def plan(self, ahead):
        power_kw = ahead.variable(-80, 80)
        before_kwh, after_kwh = ahead.state("hot_kwh", 0, self.most_kwh)
        ahead.require(after_kwh == before_kwh + power_kw * ahead.hours)
        ahead.kw = power_kw
        ahead.act(boost=power_kw / 80)


PEAKS = {"per_kw": 60, "months": "Jan-Apr", "per": "month"}
TARIFF = {"energy_per_kwh": 0.09, "demand_per_kw": 15, "window_minutes": 60}
EPISODES = {
    "ageing": ("Storage", dict(ageing="nmc", self_discharge_per_day=0.01)),
    "ageing, lfp": ("Storage", dict(ageing="lfp", price_is_day_ahead=True, export_kw=200)),
    "late meter": ("Storage", dict(meter_delay_steps=1, tariff=TARIFF, draw_limit=True, episode_steps=900)),
    "peaks": ("Storage", dict(coincident_peak=PEAKS, episode_steps=900)),
    "peaks of a year": (
        "DeferrableLoad",
        dict(coincident_peak=PEAKS | {"per": "year", "count": 3}, ageing="lfp", episode_steps=900),
    ),
    "geo, ageing": ("GeoLoadBalancing", dict(ageing="nmc")),
    "facility": ("Facility", {}),
    "facility, water": (
        "Facility",
        dict(parts={"cooling": {"plant": "water"}, "throttle": {"gpu_share": 0.5}}, coincident_peak=PEAKS),
    ),
    "facility, own part": (
        "Facility",
        dict(parts={"battery": {"capacity_kwh": 800}, "heater": Heater()}, tariff=TARIFF, draw_limit=True),
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", EPISODES)
def test_an_episode_is_the_same_field_by_field(case):
    name, keywords = EPISODES[case]
    observations, rewards, infos = random_episode(gym.make(f"dc_envs/{name}-v0", trace_days=120, **keywords))
    found = {
        "reward": [len(rewards), weighted(rewards)],
        "observation": [observations.shape[1], weighted(observations)],
    }
    found |= {f"info {key}": [weighted([info[key] for info in infos])] for key in infos[0]}
    assert found == {key: pytest.approx(values, rel=1e-5, abs=1e-6) for key, values in PINS[case].items()}


def test_a_users_part_still_passes_its_check():
    assert dc_envs.check_part(Heater()) is None


@pytest.mark.parametrize("run", ["site", "facility"])
def test_stored_agents_play_as_they_did(run, coarse_fits):
    check_stored_agents(STORED, run)


@pytest.mark.parametrize("run", ["site", "facility"])
def test_stored_jobs_give_the_same_tables(cli, run):
    check_stored_jobs(cli, STORED, run)

"""Release eb53c2b's two promises, for what it added: the -v1 environments, calls, generators and many sites.

The files in eb53c2b/ were written by that release, and are never made again."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import dc_envs
from released import check_stored_agents, check_stored_jobs, random_episode, weighted

STORED = Path(__file__).parent / "eb53c2b"
PINS = json.loads((STORED / "episodes.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Contract(dc_envs.Part):
    """Pays for drawing under a line in the evening, and counts what it has paid for."""

    state = {"relief_kwh": 0.0}
    lasting = ["relief_kwh"]
    columns = ["temperature"]

    def bill(self, now):
        relief_kwh = np.clip(1200 - now.grid_kw, 0, 300) * now.hours * (now.trace.temperature > 12)
        now.state.relief_kwh = now.state.relief_kwh + relief_kwh
        now.cost = -0.05 * relief_kwh


PEAKS = {"per_kw": 60, "months": "Jan-Apr", "per": "month"}
TARIFF = {"energy_per_kwh": 0.09, "demand_per_kw": 15, "window_minutes": 60}
HALL = {
    "battery": {"charge_kw": 800, "discharge_kw": 800, "reserve_kwh": 200},
    "cooling": {},
    "backlog": {},
    "training": {"kind": "throttle", "gpu_share": 0.5, "work_value_per_mwh": 900},
    "inference": {"kind": "throttle", "gpu_share": 0.2, "work_value_per_mwh": 3000},
    "diesel": {"kind": "generator", "most_kw": 300, "start_cost": 20, "hours_per_year": 60},
}
CALLS = dict(calls={"firm_kw": 600, "share_of_hours": 0.05}, notice_hours=3, outages={"per_year": 20})
SITES = dict(
    vary={"trace_seed": [1, 2], "capacity_kwh": {"between": [500, 4000]}}, pool_size=4, test_sites=[{"trace_seed": 3}]
)
PROBLEMS = "Storage DeferrableLoad GeoLoadBalancing ServerSizing ServerRouting DayAhead DataCenter Facility".split()
EPISODES = {name: (f"{name}-v1", {}) for name in PROBLEMS} | {
    "known prices": ("Storage-v1", dict(price_is_day_ahead=True, ageing="nmc", export_kw=200, observation="full")),
    "direct": ("Storage-v1", dict(direct_control=True, step_minutes=15)),
    "tariff": ("Storage-v1", dict(tariff=TARIFF, episode_steps=900)),
    "peaks": ("Facility-v1", dict(coincident_peak=PEAKS, episode_steps=900)),
    "calls": ("Facility-v1", dict(parts=HALL, episode_steps=900, **CALLS)),
    "calls in v0": ("Facility-v0", dict(parts=HALL, episode_steps=900, **CALLS)),
    "contract": ("Facility-v1", dict(parts={"battery": {}, "contract": Contract()})),
    "noisy forecast": ("Storage-v1", dict(observe={"price": {"ahead_hours": 24, "error": 0.2}})),
    "sites": ("Storage-v1", SITES),
}


@pytest.mark.parametrize("case", EPISODES)
def test_an_episode_is_the_same_field_by_field(case):
    name, keywords = EPISODES[case]
    observations, rewards, infos = random_episode(gym.make(f"dc_envs/{name}", trace_days=120, **keywords), 900)
    found = {
        "reward": [len(rewards), weighted(rewards)],
        "observation": [observations.shape[1], weighted(observations)],
    }
    found |= {f"info {key}": [weighted([info[key] for info in infos])] for key in infos[0] if key != "site"}
    assert found == {key: pytest.approx(values, rel=1e-4, abs=1e-6) for key, values in PINS[case].items()}


@pytest.mark.parametrize("run", ["site", "hall"])
def test_stored_agents_play_as_they_did(run, coarse_fits):
    check_stored_agents(STORED, run)


@pytest.mark.parametrize("run", ["site", "hall"])
def test_stored_jobs_give_the_same_tables(cli, run):
    check_stored_jobs(cli, STORED, run)

"""Small tables and envs for the tests."""

import re
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import dc_envs  # noqa: F401
from dc_agents.reproduce.study import cost, play
from dc_envs.data.generate import site_trace

__all__ = ["cost", "play"]
ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
needs_real_data = pytest.mark.skipif(not SHARED.is_dir(), reason="the real traces are not distributed")
QUICK = "--set", "env.trace_days=50", "--set", "recipes.ppo.steps=2000", "--set", "recipes.ppo.n_envs=16"
COMMAND = [sys.executable, "-c", "from dc_agents.cli import main; main()"]
TARIFF = {
    "periods": {"evening": {"days": "Mon-Fri", "hours": "16:00-21:00", "energy_per_kwh": 0.15, "demand_per_kw": 8}},
    "energy_per_kwh": 0.09,
    "demand_per_kw": 12,
    "fixed_per_day": 10,
    "window_minutes": 60,
}
LOSSLESS = dict(charge_efficiency=1, discharge_efficiency=1)


def slow_unless(is_quick, *values, id=None):
    """Return a test's case, which `make test` leaves out unless it is quick."""
    return pytest.param(*values, id=id, marks=() if is_quick else pytest.mark.slow)


def table(step="h", start="2024-01-01", tz=None, **columns):
    rows = max(np.size(column) for column in columns.values())
    return pd.DataFrame(columns, pd.date_range(start, periods=rows, freq=step, tz=tz, name="time"), dtype=float)


def whole(name, traces, **keywords):
    """An env that plays all of a table as one episode."""
    return gym.make(f"dc_envs/{name}-v0", **{"traces": traces, "split": "all", "episode_steps": None, **keywords})


def site(days=30, seed=0, day_ahead=False):
    return site_trace(days, 60, seed, day_ahead).to_frame()


def rough_site(seed, rows=48):
    """Negative prices, surplus solar and carbon, all at random."""
    rng = np.random.default_rng(seed)
    solar = rng.uniform(0, 1500, rows) * (rng.random(rows) < 0.4)
    return table(
        price=rng.normal(20, 45, rows), demand=rng.uniform(0, 900, rows), solar=solar, carbon=rng.uniform(0, 500, rows)
    )


def follow(env, actions, seed=0):
    """`info` stacked by step for a fixed list of actions, with the rewards and observations."""
    env.reset(seed=seed)
    steps = [env.step(np.reshape(action, env.action_space.shape)) for action in actions]
    infos = [{**info, "reward": reward, "obs": obs} for obs, reward, _, _, info in steps]
    return {name: np.array([info[name] for info in infos]) for name in infos[0]}


def total(info):
    return info["cost"].sum() + info["settlement"].sum()


def scores(folder):
    return pd.read_csv(Path(folder) / "summary.csv").drop(columns=["fit_seconds", "run_seconds"])


def rows_of(page):
    """The cells of every table in a report."""
    return [
        re.findall(r"<td[^>]*>(.*?)</td>", row) for row in re.findall(r"<tr>.*?</tr>", page.read_text(encoding="utf-8"))
    ]

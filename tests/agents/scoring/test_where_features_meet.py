"""Results that once went wrong where two features met. test_combinations.py has the general checks."""

import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import dc_agents
import dc_envs
from dc_envs.registry import holding_out_test_rows
from helpers import follow, site, table

STORAGE, FACILITY = "dc_envs/Storage-v1", "dc_envs/Facility-v1"
pytestmark = pytest.mark.usefixtures("coarse_fits")


@pytest.mark.parametrize("known", [dict(price_is_day_ahead=True), dict(tariff={"energy_per_kwh": 0.01})])
def test_mpc_forecasts_the_levy_beside_known_prices(known):
    """The price is flat, so all that can be saved comes from the carbon's daily shape."""
    traces = table(price=50, demand=1000, carbon=np.where(np.arange(40 * 24) % 24 < 12, 100, 500))
    env = gym.make(STORAGE, traces=traces, carbon_price_per_tonne=500, **known)
    assert dc_agents.compare(env, {"mpc": "mpc"}).loc["mpc", "score"] > 0.9


def test_a_test_site_is_held_out_however_it_is_spelt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, seed in (("a", 1), ("b", 2), ("copy", 2)):
        site(20, seed).to_csv(f"{name}.csv", index=False)
    vary = {"traces": ["a.csv", "b.csv", "copy.csv"], "capacity_kwh": [1000, 2000]}
    with pytest.warns(UserWarning, match="trace of the test site 'b.csv'"):
        pool = gym.make(STORAGE, vary=vary, test_sites=[{"traces": "./b.csv"}]).task.pool
    assert [each.values["traces"] for each in pool if each.values["capacity_kwh"] == 2000] == ["a.csv"]


@pytest.mark.parametrize(
    ("env", "file"),
    [
        ("vary: {traces: [a.csv]}, test_sites: [{traces: b.csv}]", "b.csv"),
        ("trace_days: 40, tariff: rates.yaml", "rates.yaml"),
    ],
)
def test_a_run_does_not_resume_on_a_changed_file(cli, env, file):
    site(40, 1).to_csv("a.csv", index=False), site(40, 2).to_csv("b.csv", index=False)
    Path("rates.yaml").write_text("energy_per_kwh: 0.1")
    Path("e.yaml").write_text(f"env: {{id: {STORAGE}, {env}}}")
    assert cli("run", "e.yaml", "--jobs", 1, "--out", "run")[0] == 0
    Path("run/.finished").unlink()
    Path(file).write_text(site(40, 3).to_csv(index=False) if file == "b.csv" else "energy_per_kwh: 0.2")
    code, said = cli("run", "e.yaml", "--jobs", 1, "--out", "run")
    assert code == 1 and "other settings or data" in said


def test_a_permit_under_a_demand_charge_is_warned_of_and_counts_in_the_reward():
    def reward(hours_per_year):
        parts = {"generator": {"hours_per_year": hours_per_year}}
        with pytest.warns(UserWarning, match='observation="full"'):
            env = gym.make(FACILITY, trace_days=40, demand_charge_per_kw=10, parts=parts, split="all")
        return follow(env, np.tile([1.0, 0.0, 0.0], (5, 1)))["reward"].sum(), env.task

    (scarce, _), (ample, _) = reward(5), reward(5000)
    assert scarce < ample - 0.1


def test_calls_warn_of_a_test_that_begins_in_mid_year():
    keywords = dict(trace_days=400, calls={"firm_kw": 500})
    with pytest.warns(UserWarning, match="moves the calls before it"):
        gym.make(STORAGE, test_start="2021-07-01", **keywords)
    with warnings.catch_warnings(action="error"):
        gym.make(STORAGE, test_start="2022-01-01", **keywords)


def test_compare_says_when_the_action_cannot_reach_the_service_target():
    traces = table("5min", arrivals_chat=np.full(288, 8.0))
    fleet = dict(servers=128, speed=1.0, mean_work=2.0, work_scv=1.5, wait_limit_s=0.5, switch_cost=0, late_cost=0.01)
    with pytest.warns(UserWarning, match="direct_control=True"):
        dc_agents.compare(gym.make("dc_envs/ServerSizing-v1", traces=traces, episode_steps=24, **fleet), {})


def test_without_load_there_is_no_score():
    with pytest.warns(UserWarning, match="no load|Nothing can be saved"):
        scores = dc_agents.compare(gym.make(STORAGE, trace_days=40, demand_kw=0), {})
    assert scores["score"].isna().all()


def test_compare_inside_a_benchmarks_training_scores_the_validation_split():
    with holding_out_test_rows(), warnings.catch_warnings(action="error"):
        env = gym.make("dc_envs/ServerRouting-Generated-v1", queue_limit=16)
        given = dc_agents.compare(env, {})
    with holding_out_test_rows(), warnings.catch_warnings(action="ignore"):
        asked = dc_agents.compare(gym.make(env.spec.id, queue_limit=16, split="validation"), {})
    assert given.loc["idle", "cost"] == asked.loc["idle", "cost"]


def test_a_bare_id_is_v0_for_ours_and_the_highest_for_a_users():
    assert dc_agents.make_vec_env("dc_envs/Storage", trace_days=20).action_space.shape == (1,)
    for version in (0, 1):
        dc_envs.register_variant(f"dc_envs/Ours-v{version}", f"dc_envs/Storage-v{version}", trace_days=20)
    with warnings.catch_warnings(action="ignore"):
        assert (
            gym.make("dc_envs/Ours").action_space.shape
            == dc_agents.make_vec_env("dc_envs/Ours").action_space.shape
            == (2,)
        )
    del gym.registry["dc_envs/Ours-v0"], gym.registry["dc_envs/Ours-v1"]


def test_a_vector_envs_sites_are_new_arrays_with_the_resets_mask():
    envs = gym.make_vec(STORAGE, 2, trace_days=20, vary={"capacity_kwh": [1000, 2000]})
    first = envs.reset(seed=0)[1]["site"]["capacity_kwh"]
    assert not np.shares_memory(first, envs.step(np.zeros((2, 2)))[4]["site"]["capacity_kwh"])
    assert envs.reset(options={"reset_mask": np.array([True, False])})[1]["site"]["_capacity_kwh"].tolist() == [
        True,
        False,
    ]


def test_minaris_collector_records_infos(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make(STORAGE, trace_days=20, episode_steps=3), record_infos=True)
    info = env.reset(seed=0)[1]
    assert (info["level_kwh"], info["cost"]) == (1000, 0)
    assert [env.step(np.zeros(2, np.float32))[3] for _ in range(3)] == [False, False, True]


def test_a_datasets_reference_scores_do_not_depend_on_its_actions(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))

    def references(name, **keywords):
        notes = dc_agents.record_dataset(
            gym.make(STORAGE, trace_days=30, **keywords), "idle", f"{name}-v0", 2
        ).storage.metadata
        return notes["ref_min_score"], notes["ref_max_score"]

    assert references("few", actions=5) == pytest.approx(references("any"))


def test_a_users_part_reads_other_parts_and_cannot_set_them():
    class Reader(dc_envs.Part):
        info = ["heat_kw", "level_before_kwh", "level_after_kwh"]

        def step(self, now):
            now.info.heat_kw, now.info.level_before_kwh = now.info.cooling_heat_kw, now.info.battery_level_kwh

        def bill(self, now):
            now.info.level_after_kwh = now.info.battery_level_kwh

    class Writer(dc_envs.Part):
        def step(self, now):
            now.info.cooling_heat_kw = 0

    def env_with(part):
        return gym.make("dc_envs/Facility-v0", parts={"battery": {}, "cooling": {}, "mine": part}, trace_days=20)

    info = follow(env_with(Reader()), [[1, 0]])
    assert (info["mine_heat_kw"], info["mine_level_before_kwh"], info["mine_level_after_kwh"]) == (
        info["cooling_heat_kw"],
        1000,
        1475,
    )
    with pytest.raises(dc_envs.InputError, match="name to set"):
        follow(env_with(Writer()), [[1, 0]])


def test_payback_keeps_assumed_costs_out_of_cash_and_scales_calls_by_their_hours(cli):
    """The test holds all four called hours of 40 days. Each leaves 100 kW unserved without a battery, at 10 a kWh."""
    limit_kw = np.where(np.isin(np.arange(960), [800, 830, 860, 890]), 900, 2000)
    table(price=50, demand=1000, grid_limit=limit_kw).to_csv("site.csv")
    Path("e.yaml").write_text(f"env: {{id: {FACILITY}, traces: site.csv, outages: {{per_year: 0}}, parts: [battery]}}")
    costs = "--cost-per-kwh", 400, "--cost-per-kw", 400, "--capacity-kwh", 1000, "--power-kw", 200
    assert cli("payback", "e.yaml", *costs, "--policy", "schedule", "--jobs", 1, "--out", "run")[0] == 0
    row = pd.read_csv("run/payback.csv").iloc[1]
    assert row["hindsight_assumed_saving_per_year"] == pytest.approx(4 * 8766 / 960 * 1000)
    assert abs(row["hindsight_saving_per_year"]) < 2000


def test_names_in_japanese_are_drawn_without_warnings():
    from dc_agents.report.charts import Chart, panels

    figure, (axis,) = panels()
    axis.set_title("東京")
    with warnings.catch_warnings(action="error"):
        assert Chart("", "", figure).source.startswith("data:image/svg")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a limit on the address space")
@pytest.mark.parametrize(
    "call", ["make_vec(ID, 2_500_000, trace_days=20)", "make(ID, vary={'trace_seed': range(100)}, trace_days=1460)"]
)
def test_the_check_of_memory_knows_the_processs_limit(call):
    code = f"import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)); import dc_envs, gymnasium; ID = {STORAGE!r}"
    done = subprocess.run([sys.executable, "-c", f"{code}; gymnasium.{call}"], capture_output=True, text=True)
    assert "InputError" in done.stderr and "would take about" in done.stderr

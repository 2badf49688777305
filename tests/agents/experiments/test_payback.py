"""Cash against a case worked by hand, and the search from the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from dc_agents.scoring.cash import Cash, Terms
from helpers import table


def test_a_case_worked_by_hand():
    """100 kWh and 20 kW cost 12,000, a quarter of it paid back. Cells for 3,000 last 2.5 of the 4 years."""
    terms = Terms(cost_per_kwh=100, cost_per_kw=100, years=4, discount_rate=0.1, escalation=0.1, incentive_share=0.25)
    cash = Cash.of(terms, 100, 20, 4000, 2.5, 3000)
    flows = [-9000, 4000 - 120, 4400 - 120, 4840 - 120 - 3000, 5324 - 120 + 3000 * 1 / 2.5]
    assert cash.flows == pytest.approx(flows)
    assert cash.npv == pytest.approx(-9000 + 3527.27 + 3537.19 + 1292.26 + 4374.02, abs=0.02)
    assert cash.payback_years == pytest.approx(2 + 840 / 1720)
    assert sum(flow / (1 + cash.irr) ** year for year, flow in enumerate(flows)) == pytest.approx(0, abs=1e-6)
    assert 0.27 < cash.irr < 0.28


def test_cells_that_end_with_the_project_are_neither_bought_nor_credited():
    cash = Cash.of(Terms(cost_per_kwh=1, cost_per_kw=0, years=4), 100, 0, -5, 2.0, 30)
    assert cash.cells.tolist() == [0, 0, -30, 0, 0] and np.isnan([cash.irr, cash.payback_years]).all()


def test_unused_life_is_no_cash_and_pays_for_nothing():
    terms = Terms(cost_per_kwh=130, cost_per_kw=0, years=5, incentive_share=0.5)
    useless, poor = (Cash.of(terms, 1000, 250, saving, 20, 150_000) for saving in (0, 10_000))
    assert useless.npv < -65_000 and np.isnan([useless.irr, useless.payback_years, poor.payback_years]).all()
    assert poor.unused_life[-1] == pytest.approx(0.75 * 65_000)


def saving_per_year(cli, traces, env, capacity_kwh, power_kw):
    traces.to_csv("site.csv")
    Path("site.yaml").write_text(json.dumps({"env": {"id": "dc_envs/Storage-v0", "traces": "site.csv", **env}}))
    sizes = "--capacity-kwh", capacity_kwh, "--power-kw", power_kw
    code, said = cli(
        "payback",
        "site.yaml",
        "--cost-per-kwh",
        150,
        "--cost-per-kw",
        200,
        *sizes,
        "--policy",
        "threshold",
        "--jobs",
        1,
        "--out",
        "out",
    )
    assert code == 0, said
    return pd.read_csv("out/payback.csv")["hindsight_saving_per_year"].iloc[-1]


def test_like_days_save_a_years_worth_and_the_folder_has_the_new_battery(cli):
    tariff = {"energy_per_kwh": 0.08, "periods": {"peak": {"hours": "16:00-20:00", "energy_per_kwh": 0.3}}}
    saving = saving_per_year(
        cli, table(demand=np.full(24 * 90, 1000)), dict(tariff=tariff, test_start="2024-03-01"), 4800, 300
    )
    assert saving == pytest.approx(365.25 * 1200 * (0.3 - 0.08 / 0.95**2), rel=0.02)
    assert yaml.safe_load(Path("out/sizes/4800kWh-300kW/config.yaml").read_text())["env"]["capacity_kwh"] == 4800


@pytest.mark.slow
@pytest.mark.parametrize("days", [130, 190, 410])
def test_a_season_of_peaks_counts_once_a_year(cli, days):
    """The test begins on 1 February, and holds one whole season. The longest also holds a part of the next."""
    hours = np.arange(24 * days)
    traces = table(price=50, demand=1000, system_load=50 + np.sin(hours / 3.8) + np.sin(hours / 100))
    rule = {"per_kw": 100, "months": "Feb-Apr", "per": "year"}
    saving = saving_per_year(cli, traces, dict(coincident_peak=rule, test_start="2024-02-01"), 2000, 500)
    assert saving == pytest.approx(50_000, rel=0.01)


def test_a_part_of_a_month_saves_no_whole_demand_charge(cli):
    demand = 1000 + 100 * (np.arange(24 * 63) % 24 == 12)
    env = dict(demand_charge_per_kw=10, test_start="2024-02-01", charge_efficiency=1, discharge_efficiency=1)
    saving = saving_per_year(cli, table(price=50, demand=demand), env, 2000, 50)
    assert saving == pytest.approx(12 * 10 * 50, rel=0.02)


def search(cli, experiment, price, *more):
    sizes = "--capacity-kwh", "500,2000", "--power-kw", 250, "--jobs", 1
    return cli(
        "payback",
        experiment,
        "--set",
        "env.trace_days=40",
        *sizes,
        "--cost-per-kwh",
        price,
        "--cost-per-kw",
        0,
        "--out",
        price,
        *more,
    )


@pytest.mark.filterwarnings("ignore:The test has only")
@pytest.mark.parametrize(("price", "words"), [(1, "The best size is 2,000 kWh"), (5000, "no battery pays")])
def test_the_answer_depends_on_the_price(cli, price, words):
    code, said = search(cli, "storage", price)
    assert code == 0 and words in said and words in Path(f"{price}/report.html").read_text(encoding="utf-8"), said
    table = pd.read_csv(f"{price}/payback.csv", index_col="capacity_kwh")
    run = pd.read_csv(f"{price}/sizes/500kWh-250kW/summary.csv", index_col="policy").loc["mpc"]
    assert table.loc[500, "saving_per_year"] == pytest.approx((run["saving"] + run["ageing_cost"]) * 365.25 / 8)
    assert table.loc[0, "npv"] == 0 and table.loc[500, "hindsight_saving_per_year"] > table.loc[500, "saving_per_year"]


def test_a_facilitys_battery_is_not_credited_with_its_tank_and_the_search_resumes(cli):
    plain = (
        "--set",
        "env.test_start=2021-02-06",
        "--set",
        "env.coincident_peak=null",
        "--set",
        "env.parts.battery.ageing=lead_acid",
    )
    with pytest.warns(UserWarning, match="only 7 days"):
        assert search(cli, "facility", 1, *plain)[0] == 0
        Path("1/.finished").unlink()
        assert "Resuming: 9 jobs" in search(cli, "facility", 1, *plain)[1]
    without, sized = (
        pd.read_csv(f"1/sizes/{size}/summary.csv", index_col="policy").loc["mpc"]
        for size in ("0kWh-0kW", "500kWh-250kW")
    )
    added = sized["saving"] + sized["ageing_cost"] - without["saving"]
    assert without["saving"] > 100
    assert pd.read_csv("1/payback.csv")["saving_per_year"][1] == pytest.approx(added * 365.25 / 7)
    assert "discount_rate=8" in search(cli, "storage", 2, "--discount-rate", 8)[1]

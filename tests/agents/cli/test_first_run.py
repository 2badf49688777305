"""What a first run, another system and a first reader meet."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from helpers import COMMAND, QUICK, ROOT


@pytest.mark.slow
def test_best_fits_a_demand_charge_and_the_report_says_what_was_tested(cli):
    changes = (
        "--set",
        "env.demand_charge_per_kw=20",
        "--set",
        "recipes.best.steps=4000",
        "--set",
        "env.billing_period=day",
    )
    code, said = cli(
        "run", "storage", *QUICK, *changes, "--policies", "threshold,best", "--seeds", 1, "--jobs", 1, "--out", "run"
    )
    assert code == 0, said
    assert pd.read_csv("run/summary.csv", index_col="policy").loc["best", "score"] > 0.3
    page = Path("run/report.html").read_text(encoding="utf-8")
    opening = page[: page.index('<p class="answer">')]
    assert all(
        words in opening for words in ("2,000 kWh and 500 kW", "20 a kW of each day", "Generated", "February 2021")
    )
    assert all(
        words in page for words in ("in 10 days", "The best schedule in hindsight.", "it charges below this price")
    )
    assert "stops at -1" not in page or pd.read_csv("run/summary.csv")["score_low"].min() < -1


@pytest.mark.slow
def test_a_discrete_recipe_takes_a_residual(cli):
    quick = "--set", "env.trace_days=20", "--set", "env.step_minutes=60", "--set", "recipes.ppo.steps=500", *QUICK[4:]
    changes = "--set", "recipes.ppo.residual=mpc", "--set", "recipes.ppo.episode_steps=48"
    code, said = cli(
        "run", "arbitrage", *quick, *changes, "--policies", "ppo", "--seeds", 1, "--jobs", 1, "--out", "run"
    )
    assert code == 0 and "residual on mpc" in said


@pytest.mark.slow
def test_a_cold_run_says_that_it_compiles_and_its_table_fits_a_narrow_windows_file(tmp_path):
    system = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONIOENCODING": "cp1252", "COLUMNS": "80"}
    policies = "--policies", "random,self_consumption"
    command = [*COMMAND, "run", "storage", *QUICK[:2], *policies, "--jobs", "1", "--out", tmp_path / "run"]
    said = subprocess.run(command, env=os.environ | system, capture_output=True, check=True).stdout.decode("cp1252")
    assert "Compiling" in said and re.search(r"\nrandom .* ±\d.* ±\d", said)


def test_marks_survive_an_encoding_that_lacks_them():
    script = "import atexit; atexit.register(print, '\\u25b2\\u25bc'); " + COMMAND[-1]
    said = subprocess.run(
        [*COMMAND[:-1], script, "--help"], env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert said.stdout.endswith(b"^v\n")


def test_zones_are_known_without_the_systems_files():
    assert any(
        name.startswith("tzdata")
        for name in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    script = "from dc_envs.files.zones import zone_named; zone_named('Europe/Berlin')"
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"PYTHONTZPATH": ""}, check=True)

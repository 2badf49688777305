from pathlib import Path

import pandas as pd
import pytest

from dc_agents.experiments.experiment import load_experiment
from helpers import QUICK, site


def test_sweep(cli):
    grid = "--grid", "env.capacity_kwh=500,4000", "--grid", "env.charge_kw+env.discharge_kw=100,900"
    assert cli("sweep", "storage", *QUICK, *grid, "--policies", "tba", "--jobs", 1, "--out", "sweep")[0] == 0
    savings = pd.read_csv("sweep/sweep.csv").query("policy == 'oracle'")["saving"].to_numpy().reshape(2, 2)
    assert (
        (savings[1] > savings[0]).all()
        and (savings[:, 1] > savings[:, 0]).all()
        and "data:image" in Path("sweep/report.html").read_text()
    )


@pytest.mark.slow
def test_tuning_sees_no_test_rows(cli):
    other = site(50)
    other.iloc[960:, 1:] *= 2
    for name, traces in (("a", site(50)), ("b", other)):
        traces.to_csv(f"{name}.csv", index=False)
        assert (
            cli(
                "tune", "storage", *QUICK, "--set", f"env.traces={name}.csv", "--trials", 3, "--jobs", 1, "--out", name
            )[0]
            == 0
        )
    trials = pd.read_csv("a/trials.csv")
    assert trials.equals(pd.read_csv("b/trials.csv")) and trials["validation_saving"].nunique() == 3
    tuned = load_experiment("a/tuned.yaml").entry("ppo").hyperparameters["gae_lambda"]
    assert tuned == pytest.approx(trials["gae_lambda"][trials["validation_saving"].idxmax()])

from pathlib import Path

import pandas as pd
import pytest
import yaml

from dc_agents.experiments.experiment import load_experiment, shipped
from helpers import QUICK, scores, slow_unless


def test_list(cli):
    code, said = cli("list")
    assert code == 0 and all(
        word in said for word in ("dc_envs/DataCenter-v0", "value_iteration", "k_min", "arbitrage")
    )


def test_a_run_writes_its_files_once_and_repeats_from_its_config(cli):
    code, said = cli("run", "storage", *QUICK, "--policies", "ora,ppo", "--seeds", 2, "--jobs", 1, "--out", "one")
    summary, episodes, page = scores("one"), pd.read_csv("one/episodes.csv"), Path("one/report.html").read_text()
    assert (
        code == 0
        and "generated" in said
        and list(summary.columns[:5]) == ["policy", "cost", "score", "score_low", "score_high"]
    )
    totals = episodes.groupby(["policy", "seed"])["cost"].sum().groupby("policy").mean()
    assert totals[summary["policy"]].tolist() == pytest.approx(summary["cost"].tolist())
    assert (
        "ora saved the most" in page
        and page.count("data:image/png") == 5
        and "http" not in page.replace("base64", "").split("<img")[0]
    )
    assert (
        Path("one/models/ppo-1/model.zip").exists()
        and len(yaml.safe_load(Path("one/config.yaml").read_text())["provenance"]["data_sha256"]) == 64
    )

    code, said = cli("run", "storage", *QUICK, "--out", "one")
    assert code == 1 and "never overwritten" in said and Path("one/report.html").read_text() == page
    assert cli("run", "one/config.yaml", "--jobs", 2, "--out", "two")[0] == 0
    pd.testing.assert_frame_equal(scores("two"), summary, check_exact=True)


@pytest.mark.parametrize(
    "name",
    [
        slow_unless(name in ("v1", "tariff", "inference", "geo"), name)
        for name in sorted(set(shipped()) - {"storage", "storage_value", "connection"})
    ],
)
def test_every_experiment_runs(cli, name, coarse_fits):
    experiment = load_experiment(name)
    assert {"ppo", "best"} <= experiment.entries().keys()
    baseline = {
        "routing": "greedy",
        "day_ahead": "expected_value",
        "data_center": "separate",
        "sizing": "time_stable",
        "facility": "schedule",
        "inference": "time_stable",
    }.get(name, "threshold")
    days = {"day_ahead": 20, "arbitrage": 3, "inference": 1}.get(name, 8)
    sizes = (
        f"env.trace_days={days}",
        f"env.episode_steps={3 if name == 'day_ahead' else 24}",
        "recipes.ppo.steps=0",
        "recipes.ppo.augment=[]",
        *["env.test_start=null", "env.coincident_peak=null"] * (name == "facility"),  # eight days hold no summer
    )
    code, said = cli(
        "run",
        name,
        *(x for size in sizes for x in ("--set", size)),
        "--policies",
        f"{baseline},ppo",
        "--seeds",
        1,
        "--jobs",
        1,
        "--out",
        "run",
    )
    assert code == 0, said
    assert Path("run/report.html").read_text().count("data:image/png") >= 4
    by_policy = scores("run").set_index("policy")
    played = by_policy.drop(["idle", "oracle"])
    assert by_policy.loc[baseline, "cost"] != by_policy.loc["idle", "cost"]
    assert played["cost"].min() > by_policy.loc["oracle", "cost"]

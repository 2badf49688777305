"""Training on many sites, and scores and reports by site."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import yaml

import dc_agents
from dc_baselines import make_policy
from dc_envs import InputError
from helpers import site

VARY = {"trace_seed": [1, 2], "capacity_kwh": [1000, 4000]}
TESTED = [{"trace_seed": 3}, {"trace_seed": 4, "capacity_kwh": 3000}]
TINY = dict(steps=512, n_envs=8, evaluations=1, hyperparameters={"n_steps": 32})


@pytest.fixture(scope="module")
def env():
    return gym.make("dc_envs/Storage-v1", trace_days=90, vary=VARY, test_sites=TESTED)


def test_compare_scores_each_site_as_its_own_env_and_gives_their_mean(env, coarse_fits):
    table = dc_agents.compare(env, {"mpc": "mpc", "rest": lambda obs: [0, 0]})
    alone = [
        dc_agents.compare(gym.make("dc_envs/Storage-v1", trace_days=90, **each), {"mpc": "mpc"}) for each in TESTED
    ]
    scores = [each.loc["mpc", "score"] for each in alone]
    mpc = table[table["policy"] == "mpc"].set_index("site")
    assert list(mpc.index) == ["trace_seed=3", "trace_seed=4, capacity_kwh=3000", "mean"]
    assert mpc["score"].tolist() == pytest.approx([*scores, np.mean(scores)])
    assert table.loc["mean"].loc["mpc", "score_low"] < np.mean(scores) < table.loc["mean"].loc["mpc", "score_high"]


def test_the_same_site_twice_gives_no_narrower_interval(coarse_fits):
    twice = gym.make("dc_envs/Storage-v1", trace_days=90, test_sites=[{"trace_seed": 3}] * 2)
    mpc = dc_agents.compare(twice, {"mpc": "mpc"}).query("policy == 'mpc'")
    assert np.ptp(mpc["score_low"]) < 1e-9


def test_an_agent_trains_on_the_pool_and_loads_for_any_site(env, tmp_path):
    agent = dc_agents.train(env, "ppo", normalize=True, foresight=True, replicas=2, **TINY)
    agent.save(tmp_path / "agent")
    one = gym.make("dc_envs/Storage-v1", trace_days=90, capacity_kwh=700)
    obs = one.reset(seed=0)[0]
    assert dc_agents.load_agent(tmp_path / "agent", one).predict(obs)[0] == pytest.approx(agent.predict(obs)[0])


def test_what_serves_one_site_says_so(env):
    for attempt in (
        lambda: make_policy("mpc", env),
        lambda: dc_agents.Controller(env, "mpc"),
        lambda: dc_agents.train(env, "value"),
        lambda: dc_agents.train(env, "ppo", residual="threshold"),
        lambda: dc_agents.compare(env, {"mpc": make_policy("mpc", gym.make("dc_envs/Storage-v1", trace_days=90))}),
    ):
        with pytest.raises(InputError, match="serves one|one site"):
            attempt()


@pytest.mark.slow
def test_a_run_from_yaml_reports_by_site_and_resumes(cli, tmp_path, coarse_fits):
    (tmp_path / "study").mkdir()
    for seed, name in enumerate(["a", "b", "<c>"]):
        site(60, seed).to_csv(tmp_path / "study" / f"{name}.csv", index=False)
    env = {
        "id": "dc_envs/Storage-v1",
        "vary": {"traces": ["a.csv", "b.csv"]},
        "test_sites": [{"traces": "<c>.csv"}, {"traces": "a.csv", "charge_kw": 100}],
    }
    experiment = {"env": env, "seeds": 1, "policies": ["pretrained", "ppo"], "recipes": {"ppo": TINY}}
    (tmp_path / "study" / "sites.yaml").write_text(yaml.safe_dump(experiment))
    command = "run", "study/sites.yaml", "--out", "run", "--jobs", 1, "--set", "env.vary.capacity_kwh=[1000, 3000]"
    code, printed = cli(*command)
    assert code == 0, printed
    summary = pd.read_csv(tmp_path / "run/summary.csv").set_index(["policy", "site"])["score"]
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert summary["ppo", "mean"] == pytest.approx(summary["ppo"].drop("mean").mean())
    assert all(f"{score:z.3f}" in page and f"{score:z.3f}" in printed for score in summary["ppo"])
    assert "<c>" not in page and len(list(tmp_path.glob("run/sites/*/report.html"))) == 2
    assert [path.name for path in tmp_path.glob("run/**/ppo-0")] == ["ppo-0"]

    (tmp_path / "run/.finished").unlink()
    assert "11 jobs are already done" in cli(*command)[1]
    assert (
        "serves one"
        in cli("payback", "study/sites.yaml", "--cost-per-kwh", 300, "--cost-per-kw", 100, "--out", "sizes")[1]
    )

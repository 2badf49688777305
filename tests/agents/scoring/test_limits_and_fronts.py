"""Scores under constraints, the bound, and fronts."""

import gymnasium as gym
import mo_gymnasium as mo_gym
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

import dc_agents
import dc_baselines
from dc_agents.scoring.fronts import front_table
from dc_agents.scoring.play import validate
from dc_envs import InputError, SafeEnv
from helpers import rows_of, site

pytestmark = pytest.mark.usefixtures("coarse_fits")
LIMIT = 0.99


def against_the_price(days=40):
    """A site whose grid is cleanest when it is dearest, so that saving money emits more."""
    rows = site(days).drop(columns="solar")
    return rows.assign(demand=1000.0, carbon=400 - 250 * np.tanh((rows["price"] - rows["price"].median()) / 15))


def limited(limit=LIMIT, **keywords):
    keywords = {
        "wear_cost_per_mwh": 2,
        "price_is_day_ahead": True,
        "constraints": {"emissions_share": limit},
        **keywords,
    }
    return gym.make("dc_envs/Storage-v1", traces=against_the_price(), **keywords)


def least_cost(task, limit):
    """A linear program in charge and discharge that states the limit itself. Units are MW and MWh."""
    rows = task.signals[task.splits["test"].start :]
    price, carbon, steps, worth = rows["price"], rows["carbon"], len(rows), rows["reference"][-1]
    so_far = sparse.tril(np.ones((steps, steps)))
    stored = sparse.hstack([0.95 * so_far, -so_far / 0.95])
    solved = linprog(
        np.r_[price - 0.95 * worth, 2 - price + worth / 0.95],
        A_ub=sparse.vstack([stored, -stored, np.r_[carbon, -carbon][None]]),
        b_ub=np.r_[np.ones(2 * steps), (limit - 1) * carbon.sum()],
        bounds=(0, 0.5),
    )
    return price.sum() + solved.fun if solved.success else None


@pytest.mark.parametrize("limit", [LIMIT, 1.03, 2])
def test_the_bound_is_the_optimum_of_a_program_with_the_limit(limit):
    env = limited(limit)
    table = dc_agents.compare(env, {})
    at_stake = abs(table.loc["idle", "cost"] - least_cost(env.task, 2))
    assert table.loc["oracle", "cost"] == pytest.approx(least_cost(env.task, limit), abs=2e-3 * at_stake)
    assert table.loc["oracle", "is_bound"] == (limit < 2)


def test_hindsight_over_several_sites_moves_load_for_carbon():
    env = gym.make("dc_envs/GeoLoadBalancing-v1", trace_days=20, objectives=["cost", "emissions_share"])
    points = dc_agents.front(env, {}).query("policy == 'oracle'")
    assert (
        points["cost"].round(3).is_monotonic_increasing and points["emissions_share"].round(6).is_monotonic_decreasing
    )
    assert points["emissions_share"].min() < points["emissions_share"].max() - 0.02


def test_a_limit_that_hindsight_cannot_meet_is_refused_with_the_least(cli):
    with pytest.raises(InputError, match="least that is possible") as refusal:
        dc_agents.compare(limited(0.5), {})
    least = float(str(refusal.value).split(" is ")[-1].split(". ")[0])
    task = limited().task
    assert least_cost(task, least + 2e-4) is not None and least_cost(task, least - 2e-4) is None
    code, said = cli(
        "run", "v1", "--set", "env.trace_days=40", "--set", "env.constraints={emissions_share: 0.5}", "--out", "out"
    )
    assert code and "least that is possible" in said and "Traceback" not in said


def test_a_policy_that_passes_the_limit_is_marked_and_leads_nobody():
    env, free = limited(1.03), limited(constraints={})
    greedy = dc_baselines.make_policy("mpc", free)
    table = dc_agents.compare(SafeEnv(env), {"mpc": "mpc", "greedy": greedy})
    assert table.loc["greedy", "cost"] < table.loc["mpc", "cost"] and not table.loc["greedy", "feasible"]
    assert np.isnan(table.loc["greedy", "lead"]) and table["best_baseline"].iloc[0] != "greedy"
    assert table.loc["idle", "emissions_share"] == pytest.approx(1) and table.loc["idle", "feasible"]
    assert table.loc["greedy", "emissions_share_low"] < table.loc["greedy", "emissions_share"]


@pytest.mark.parametrize("name", ["mpc", "search", pytest.param("ppo", marks=pytest.mark.slow)])
def test_baselines_and_agents_keep_a_limit_that_binds(name):
    env, steps = limited(1.02), {"search": 3_000_000, "ppo": 200_000}
    made = (
        dc_agents.train(env, name, steps=steps[name]) if name in steps else dc_baselines.make_policy(name, env).direct
    )
    kept, free = (
        validate(env.task, each) for each in (made, dc_baselines.make_policy("mpc", limited(constraints={})).direct)
    )
    assert kept.constraint_costs[0] <= 0 < free.constraint_costs[0]
    assert dc_agents.compare(env, {"made": made}).loc["made", "score"] > 0


def test_a_priced_baseline_plays_the_same_in_a_users_loop():
    env = limited(1.02, split="test", episode_steps=None)
    policy, (observation, _), cost, over = dc_baselines.make_policy("mpc", env), env.reset(seed=0), 0.0, False
    state = None
    while not over:
        action, state = policy.predict(observation, state)
        observation, _, _, over, info = env.step(action)
        cost += info["cost"] + info["settlement"]
    assert policy.notes["price on emissions_share"] > 0
    assert cost == pytest.approx(dc_agents.compare(env, {"mpc": policy}).loc["mpc", "cost"], rel=1e-5)


def test_learners_that_cannot_meet_a_limit_are_refused():
    with pytest.raises(InputError, match="constraints"):
        dc_agents.train(limited(), "value")


def test_the_hypervolume_of_a_worked_front():
    def points(*pairs):
        return [{"cost": cost, "emissions_share": share} for cost, share in pairs]

    task = limited(constraints={}, objectives=["cost", "emissions_share"]).task
    table = front_table(
        task, {"idle": points((4, 4)), "oracle": points((1, 3), (3, 1)), "mine": points((2, 3), (3, 3))}
    )
    assert table.attrs["hypervolume"] == pytest.approx({"idle": 0, "oracle": 1, "mine": 2 / 5})


def test_hindsights_front_is_the_programs_and_nobody_passes_it():
    env = limited(constraints={}, objectives=["cost", "emissions_share"])
    wrapped = mo_gym.wrappers.MORecordEpisodeStatistics(mo_gym.wrappers.MONormalizeReward(env, idx=1))
    table = dc_agents.front(wrapped, {"mpc": "mpc", "mine": [lambda _: [0.5, 0], lambda _: [-0.5, 0]]})
    for _, point in table[table["policy"] == "oracle"].iterrows():
        assert point["cost"] == pytest.approx(least_cost(env.task, point["emissions_share"] + 1e-9), rel=1e-4)
    volumes = table.attrs["hypervolume"]
    assert (table["policy"] == "mine").sum() == 2 and volumes["mine"] < volumes["mpc"] < volumes["oracle"] == 1


def test_compare_plays_through_mo_gymnasiums_wrappers():
    def make():
        return mo_gym.make("dc_envs/Storage-v1", trace_days=30, objectives=["cost", "life_per_year"])

    def rule(observation):
        return np.array([observation[6], 0])

    vector = mo_gym.wrappers.vector.MORecordEpisodeStatistics(mo_gym.wrappers.vector.MOSyncVectorEnv([make] * 2))
    forms = [
        make(),
        mo_gym.wrappers.LinearReward(make(), np.ones(2)),
        mo_gym.wrappers.MOClipReward(make(), 0, -1, 1),
        vector,
    ]
    costs = [dc_agents.compare(env, {"rule": rule}).loc["rule", "cost"] for env in forms]
    assert costs == pytest.approx([costs[0]] * 4)


def test_a_run_reports_limits_and_fronts(cli, tmp_path):
    against_the_price().to_csv("site.csv", index=False)
    settings = [
        "env.traces=site.csv",
        "env.constraints={emissions_share: 1.02}",
        "env.objectives=[cost, emissions_share]",
        "recipes.search.steps=100000",
        "recipes.ppo.steps=5000",
    ]
    flags = [word for setting in settings for word in ("--set", setting)]
    code, said = cli(
        "run", "v1", *flags, "--policies", "threshold,search,ppo", "--seeds", 1, "--jobs", 1, "--out", "out"
    )
    assert not code and "feasible" in said
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Cost against the limit" in page and "trade-off between the objectives" in page
    assert any("yes" in row for row in rows_of(tmp_path / "out/report.html"))
    assert pd.read_csv(tmp_path / "out/front.csv")["policy"].value_counts()[
        ["threshold", "oracle", "search"]
    ].tolist() == [10, 10, 1]

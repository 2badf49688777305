"""A score says when it cannot be trusted."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import dc_envs
from dc_agents import compare, make_vec_env
from dc_envs import InputError, check_part
from dc_envs.core.program import Program
from helpers import ROOT, TARIFF, site, table


class Wheel(dc_envs.Part):
    actions, state, worth = ["power"], {"spin_kwh": 0.0}, {"spin_kwh": 1.0}
    planned_kwh: float = 400
    planned_kw: float = 200
    forgets_hours: bool = False

    def step(self, now):
        after_kwh = np.clip(now.state.spin_kwh + now.action.power * 200 * now.hours, 0, 400)
        now.kw = (after_kwh - now.state.spin_kwh) / (1 if self.forgets_hours else now.hours)
        now.state.spin_kwh = after_kwh

    def plan(self, ahead):
        power_kw = ahead.variable(-self.planned_kw, self.planned_kw)
        before_kwh, after_kwh = ahead.state("spin_kwh", 0, self.planned_kwh)
        ahead.require(after_kwh == before_kwh + power_kw * ahead.hours)
        ahead.kw = power_kw
        ahead.act(power=power_kw / 200)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [({"forgets_hours": True}, "20 minutes"), ({"planned_kwh": 360}, "forbids"), ({"planned_kw": 180}, "forbids")],
)
def test_check_part_finds_a_forgotten_step_and_a_tight_plan(mistake, cause):
    with pytest.raises(InputError, match=cause):
        check_part(Wheel(**mistake))


def test_a_beaten_oracle_is_named():
    traces = table(price=np.tile([10, 10, 90, 90], 150), demand=500)
    env = gym.make("dc_envs/Facility-v0", traces=traces, parts={"wheel": Wheel(planned_kwh=100)})
    with pytest.warns(UserWarning, match="oracle was beaten, by 'rule'"):
        compare(env, {"rule": lambda obs: [np.sign(50 - env.decode(obs)["price"])]})


def test_stretches_that_run_out_of_time_are_marked(monkeypatch):
    solve = Program.solve
    monkeypatch.setattr("dc_baselines.planning.oracle.MOST_STEPS", 50)
    monkeypatch.setattr(Program, "solve", lambda *a, **k: replace(found := solve(*a, **k), bound=found.cost / 2))
    with pytest.warns(UserWarning, match="neither the optimum nor a bound"):
        compare(gym.make("dc_envs/Storage-v0", trace_days=20, ageing="nmc"), {})


def test_only_integer_programs_have_a_limit_of_time(monkeypatch):
    monkeypatch.setattr("dc_baselines.hindsight.SOLVER_SECONDS", 0.0)
    traces = site(40)[["time", "demand"]]
    assert compare(gym.make("dc_envs/Storage-v0", traces=traces, tariff=TARIFF), {}).loc["oracle", "saving"] > 0
    with pytest.raises(InputError, match="oracle found no plan"):
        compare(gym.make("dc_envs/Storage-v0", traces=traces, tariff=TARIFF, charge_cost=1), {})


@pytest.mark.slow
def test_no_lead_is_claimed_over_nobody(cli):
    code, said = cli(
        "benchmark",
        "ServerRouting",
        "--policies",
        "ppo_plain",
        "--set",
        "recipes.ppo_plain.steps=100",
        "--seeds",
        1,
        "--jobs",
        1,
        "--out",
        "out",
    )
    assert code == 0 and "no lead to claim" in said
    assert "no lead to claim" in Path("out/ServerRouting-Generated/report.html").read_text(encoding="utf-8")


def test_a_run_does_not_resume_after_its_own_code_has_changed(cli, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("my_fuel.py").write_text("PER_KWH = 0.01\n")
    Path("my_engine.py").write_text(
        "import dc_envs\nfrom my_fuel import PER_KWH\nclass Engine(dc_envs.Part):\n    actions = ['power']\n"
        "    def step(self, now):\n        now.cost = PER_KWH * now.action.power ** 2\n"
    )
    Path("site.yaml").write_text(
        "env: {id: dc_envs/Facility-v0, trace_days: 40, parts: {engine: {kind: 'my_engine:Engine'}}}"
    )

    def resume():
        Path("out/.finished").unlink(missing_ok=True)
        return cli("run", "site.yaml", "--jobs", 1, "--out", "out")

    assert resume()[0] == 0 and "already done" in resume()[1]
    Path("my_fuel.py").write_text("PER_KWH = 0.3\n")
    code, said = resume()
    assert code == 1 and "has changed" in said


def test_what_cannot_work_is_refused_by_name():
    with pytest.raises(InputError, match="fixed when the envs are made"):
        make_vec_env("dc_envs/Storage-v0", 2, trace_days=20).set_attr("charge_kw", 100)
    with pytest.raises(InputError, match="one env"):
        compare([gym.make("dc_envs/Storage-v0", trace_days=20)], {})
    env = gym.make("dc_envs/GeoLoadBalancing-v0", trace_days=20, reward=lambda info: -info["grid_kw"])
    env.reset(seed=0)
    with pytest.raises(InputError, match="one number for each env"):
        env.step(np.zeros(8))


def test_a_record_that_is_silent_on_exports_is_doubted():
    record = json.loads((ROOT / "tests/envs/bills/daily_fixed.json").read_text())
    with pytest.warns(UserWarning, match="says nothing of exports"):
        gym.make("dc_envs/Storage-v0", trace_days=20, tariff=record, export_kw=100)

"""Any two keywords, parts and versions work together, or are refused by name before any work.

`combining/options.py` declares them. A few combinations run in `make test`, other ones each day, and all in `make test-all`."""

from datetime import date

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from combining.drawing import (
    TEST_START,
    Combination,
    all_keywords,
    applies,
    draw,
    keywords_of,
    possible_pairs,
    problem_of,
)
from combining.options import ALWAYS_SET, METERED, OPTIONS, REFUSED
from combining.plant import Plant
from dc_agents import Controller
from dc_agents.experiments.execution import run_experiment
from dc_agents.experiments.experiment import Experiment
from dc_agents.experiments.progress import Progress
from dc_agents.experiments.workers import Workers
from dc_envs import InputError, Model
from dc_envs.core.batch import Batch
from dc_envs.parts.kinds import KINDS
from dc_envs.problems.measures import usual_price
from dc_envs.registry import ENVIRONMENTS, make_task_or_sites
from dc_envs.sites.sites import first_site
from helpers import slow_unless

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DRAWN = draw()
A_DAY = 2
# A search for a limit's price can take minutes at many sites or with many parts.
QUICK = [
    each for each in DRAWN if not ("constraints" in each.keywords() and each.keywords().keys() & {"vary", "parts"})
]
TODAYS = [QUICK[(date.today().toordinal() + k * len(QUICK) // A_DAY) % len(QUICK)] for k in range(A_DAY)]
YEN = 128  # a power of two, so that converting rounds nothing
PLANNERS = {
    "sizing": "right_sizing",
    "routing": "min_energy",
    "day_ahead": "expected_value",
    "data_center": "separate",
    "inference": "planner",
}
ITEMS_OF_OTHER_COSTS = ("idle_cost", "flat_demand_cost", "time_of_use_demand_cost", "fuel_cost")
NOT_MODELLED = ("this problem is", "`vary`", "coincident_peak", "calls", "outages", "grid_limit", "your own part")
SITE_KEYWORDS = ("vary", "pool_size", "test_sites")


@pytest.fixture(autouse=True)
def few_prices(monkeypatch):
    """Sweeps and searches try only a few prices, and integer programs get little time. Either way the bound is valid."""
    monkeypatch.setattr("dc_baselines.hindsight.SOLVER_SECONDS", 1.5)
    monkeypatch.setattr("dc_agents.scoring.fronts.SWEEPS", {1: (4,)})
    monkeypatch.setattr("dc_baselines.pricing.MOST_WIDENINGS", 0)
    monkeypatch.setattr("dc_baselines.pricing.HALVINGS", 0)
    monkeypatch.setattr(
        "dc_baselines.lagrangian._Dual.climb", lambda dual, name: dual.at({name: 0.1 * usual_price(dual.task, name)})
    )


def planner_of(combination):
    return PLANNERS.get(problem_of(combination.env_id), "mpc")


def run(combination, folder, per_dollar=1):
    """Run it as `dc-envs run` does, to its report. Returns the scoreboard of its site, or of its test site."""
    env = {"id": combination.env_id, **combination.keywords(per_dollar)}
    if "generated" not in combination.options:
        env["traces"] = str(folder / f"{per_dollar}.csv")
        combination.table(per_dollar).to_csv(env["traces"])
    recipes = {"separate": {"scenarios": 3}} if planner_of(combination) == "separate" else {}
    experiment = Experiment.parse({"env": env, "policies": [planner_of(combination)], "recipes": recipes})
    outcome = run_experiment(experiment, folder / str(per_dollar), Workers(1), Progress())
    assert not outcome.failures, next(iter(outcome.failures.values())).details
    assert "<img" in (folder / str(per_dollar) / "report.html").read_text(encoding="utf-8")
    return next(iter(outcome.board.boards.values())) if "sites" in combination.options else outcome.board


def check_energy(task, info):
    if task.problem in METERED:
        stored_kw = sum(info[battery.fields.public_name("battery_kw")] for battery in task.batteries)
        supplied_kw = info["grid_kw"] + info["solar_kw"] + info["unmet_kw"] - info["export_kw"] - info["curtailed_kw"]
        assert supplied_kw == pytest.approx(info["demand_kw"] + stored_kw, abs=1e-4)
    if task.problem == "geo":
        assert info["load_kw"].sum(axis=1) + info["unmet_kw"] == pytest.approx(info["demand_kw"], abs=1e-4)
    if "late" in info:
        assert (info["late"] <= info["served"] + info["arrivals"] + 1e-9).all()
        assert (info.get("refused", 0) <= info["arrivals"] + 1e-9).all()


def check_money(info):
    items = [
        values for name, values in info.items() if name.endswith("_cost") and not name.endswith(ITEMS_OF_OTHER_COSTS)
    ]
    total = sum(values.reshape(len(values), -1).sum(axis=1) for values in items)
    assert total == pytest.approx(info["cost"], rel=1e-6, abs=1e-6)


def check_results(board):
    for name, [played] in board.runs.items():
        if not played.facts.get("is_bound"):
            check_energy(board.task, board.info(name))
            check_money(board.info(name))
        if not board.excess(name):
            slack = 1e-3 * abs(board.possible) + 1e-6 * abs(board.idle_cost)
            assert board.cost(name) >= board.cost("oracle") - slack, name


def check_currency(in_dollars, in_yen):
    for name in in_dollars.runs:
        if max(board.runs[name][0].facts["run_seconds"] for board in (in_dollars, in_yen)) > 1.5 and name == "oracle":
            continue  # its solver may have run out of time
        # A solver may break a tie another way.
        slack = 0.02 * abs(in_dollars.possible) + 1e-6 * abs(in_dollars.idle_cost)
        assert in_yen.cost(name) / YEN == pytest.approx(in_dollars.cost(name), abs=slack), name


def experience(combination, table):
    """Return all that random actions meet in training: in the env's own training split, and in what `train` is given."""
    keywords = {name: value for name, value in combination.keywords().items() if name != "trace_days"}
    made = make_task_or_sites(combination.env_id, traces=table, **keywords)
    task, steps = first_site(made), []
    for form, split in ((task, "train"), (first_site(made.past), "validation")):
        rows = form.splits[split]
        batch = Batch.over(form, np.array([[first, min(first + 24, rows.stop)] for first in rows[::24]]))
        for actions in np.random.default_rng(0).uniform(-1, 1, (23, batch.size, form.action_size)):
            steps += batch.step(actions)[:2]
    return np.concatenate([np.ravel(each) for each in steps])


def check_training(combination):
    table = combination.table()
    changed = table.copy()
    # Calls are ranked over the whole year, as the manual says and a warning does.
    columns = [name for name in table if not (name == "system_load" and "calls" in combination.options)]
    changed.loc[TEST_START:, columns] *= np.random.default_rng(1).uniform(
        0.5, 1.2, changed.loc[TEST_START:, columns].shape
    )
    np.testing.assert_allclose(experience(combination, table), experience(combination, changed), rtol=1e-5, atol=1e-5)


def live_env(combination):
    keywords = {
        name: value for name, value in combination.keywords().items() if name not in (*SITE_KEYWORDS, "trace_days")
    }
    return gym.make(combination.env_id, traces=combination.table(), **{"meter_delay_steps": 1, **keywords})


def check_state_and_model(combination):
    """A restored env repeats its steps, and a model that is told the true signals has their costs."""
    keywords = {name: value for name, value in combination.keywords().items() if name != "trace_days"}
    env = gym.make(combination.env_id, traces=combination.table(), **keywords)
    env.reset(seed=0)
    env.action_space.seed(0)
    state, action = env.get_state(), env.action_space.sample()
    paid = env.step(action)[4]["cost"]
    env.reset(seed=1)
    env.set_state(state)
    assert env.step(action)[4]["cost"] == paid
    try:
        model = Model(env)
    except InputError as error:
        assert any(cause in str(error) for cause in NOT_MODELLED)
        return
    direct, first = env.task.direct, 200
    batch = Batch.over(direct, np.array([[first - 30, first + 30]]))
    orders = np.random.default_rng(0).uniform(-1, 1, (60, 1, direct.action_size))
    for order in orders[:30]:
        batch.step(order)
    true = {name: direct.trace.columns[name][first : first + 30] for name in model.signals}
    outcome = model.rollout(batch.get_state(0), orders[30:].swapaxes(0, 1), **true)
    info = direct.arrays.info(np.concatenate([batch.step(order)[1] for order in orders[30:]]))
    assert outcome.cost[0] == pytest.approx(info["cost"], abs=1e-6)
    assert outcome.settlement[0] == pytest.approx(info["settlement"][-1], abs=1e-6)


def check_live_orders(combination):
    """Eight steps under a load with other noise than the trace's. In four, the limit is 70% of the usual load."""
    env = live_env(combination)
    if "noisy forecast" in combination.options:
        with pytest.raises(InputError, match=r"observe\.price\.error"):
            Controller(env, "mpc")
        return
    if env.config.constraints:
        with pytest.raises(InputError, match="constraints"):
            Controller(env, "mpc")
        return
    task, controller = env.task, Controller(env, "mpc")
    rows = pd.DataFrame(task.trace.columns, task.trace.wall.rename("time"))
    rows["demand"] = rows["demand"].rolling(3, min_periods=1).mean() * np.random.default_rng(2).normal(
        1, 0.03, len(rows)
    )
    first = 16 * task.steps_a_day + round(18 / task.hours)
    rows["grid_limit"], rows["grid_kw"] = 2600.0, (task.idle_kw - task.signals["solar"]).clip(0)
    rows.iloc[first + 2 : first + 6, rows.columns.get_loc("grid_limit")] = 0.7 * task.idle_kw.mean()
    known_ahead = [name for name in rows if "price" in name or name == "grid_limit"]
    plant = Plant(task)
    for step in range(first, first + 8):
        readings = rows[: step + 8].copy()
        readings.loc[
            readings.index[step + 1 - task.config.meter_delay_steps :], rows.columns.difference(known_ahead)
        ] = np.nan
        order = controller.decide(readings, **plant.state)
        assert order.start == rows.index[step] and order.grid_limit_kw <= rows["grid_limit"].iloc[step]
        draw_kw = plant.follow(order, rows.iloc[step])
        assert draw_kw <= rows["grid_limit"].iloc[step] + order.shortfall_kw + 0.01
        assert any("may be passed" in warning for warning in order.warnings) == (order.shortfall_kw > 0)
        rows.iloc[step, rows.columns.get_loc("grid_kw")] = draw_kw


@pytest.mark.parametrize(
    "combination", [slow_unless(each in TODAYS, each, id=f"{k} {each}") for k, each in enumerate(DRAWN)]
)
def test_a_combination(combination, tmp_path, coarse_fits):
    in_dollars = run(combination, tmp_path)
    check_results(in_dollars)
    check_currency(in_dollars, run(combination, tmp_path, YEN))
    check_training(combination)
    check_state_and_model(combination)
    if problem_of(combination.env_id) in ("storage", "facility"):
        check_live_orders(combination)


@pytest.mark.parametrize(
    ("names", "named"), REFUSED.items(), ids=lambda value: value if isinstance(value, str) else None
)
def test_what_does_not_go_together_is_refused_by_name_before_any_work(names, named, tmp_path):
    options = tuple(name for name in names if name in OPTIONS)
    problems = set(names) - set(options)
    env_ids = [
        each
        for each in ENVIRONMENTS
        if all(applies(option, each) for option in options) and problems <= {problem_of(each)}
    ]
    assert env_ids
    for env_id in env_ids:
        with pytest.raises(InputError, match=named):
            run(Combination(env_id, options), tmp_path)
        assert not (tmp_path / "1").exists()


def test_every_keyword_and_every_kind_of_part_is_declared():
    for env_id in ENVIRONMENTS:
        declared = {name for option in OPTIONS if applies(option, env_id) for name in keywords_of(option)}
        for option in OPTIONS if "parts" in declared else ():
            declared |= {name for part in OPTIONS[option].get("parts", {}).values() for name in part}
        unused = {"demand_kw"} if problem_of(env_id) in ("sizing", "routing") else set()
        assert all_keywords(env_id) - declared - ALWAYS_SET - unused == set(), (
            f"Add them to combining/options.py: {env_id}"
        )
    parts = [each.keywords().get("parts", {}) for each in DRAWN]
    assert KINDS.keys() <= {part.get("kind", name) for each in parts for name, part in each.items()}


def test_every_pair_occurs():
    assert set().union(*(each.pairs() for each in DRAWN)) == set().union(*map(possible_pairs, ENVIRONMENTS))

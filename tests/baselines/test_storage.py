import itertools

import gymnasium as gym
import numpy as np
import pytest
from quantecon.markov import DiscreteDP
from scipy.optimize import linprog

from dc_agents import compare
from dc_agents.reproduce.urgaonkar import independent_example, periodic_example
from dc_baselines import make_policy
from dc_baselines.policy import Planner
from dc_baselines.registry import policies
from dc_envs import InputError, MarkovModel
from dc_envs.core.layout import View
from dc_envs.parts.battery.program import Stored
from dc_envs.parts.horizon import Horizon, Outlook
from dc_envs.parts.meter.program import GridPlan
from dc_envs.problems.site_plan import SitePlan, first_observed
from helpers import LOSSLESS, SHARED, TARIFF, cost, follow, needs_real_data, play, rough_site, site, table, total, whole

TARIFFS = [
    {},
    dict(export_kw=300, wear_cost_per_mwh=8, reserve_kwh=400, discharge_kw=800),
    dict(charge_cost=4, discharge_cost=7, charge_efficiency=0.8),
    dict(grid_limit_kw=600, export_kw=100, carbon_price_per_tonne=60),
    dict(demand_charge_per_kw=0.2, billing_period="day", export_kw=50),
    dict(price_slope=0.03),
]


def claimed(env):
    """The oracle's plan for a whole-table env."""
    return make_policy("oracle", env).plan(0, len(env.task.trace), View(env.task.layout, env.reset(seed=0)[0][None]))


@pytest.mark.parametrize(
    ("capacity", "expected"), [(20, 94), (30, 92.75), (40, 92.75), (50, 88.5), (75, 88.5), (100, 87), (200, 87)]
)
def test_the_periodic_example(capacity, expected):
    assert play(periodic_example(capacity), "lyapunov", as_published=True)["cost"][-1200:].mean() == pytest.approx(
        expected
    )


def test_the_periodic_examples_optimum():
    assert play(periodic_example(100), "oracle")["cost"][200:1800].mean() == pytest.approx(87)


@pytest.mark.slow
def test_the_independent_example():
    env = independent_example(30_000)
    assert play(env, "idle")["cost"].mean() == pytest.approx(300)
    assert play(env, "threshold", buy_below=6000, sell_above=6000)["cost"].mean() == pytest.approx(280.7, abs=0.4)
    assert play(env, "lyapunov", v=8)["cost"].mean() == pytest.approx(276.2, abs=0.4)


def test_the_independent_examples_optimum():
    levels = np.array([[2000.0, 6000, 10_000]]), np.arange(10.0, 91)[None], np.zeros((1, 1))
    model = MarkovModel(3600, levels, tuple(np.full((1, n, n), 1 / n) for n in (3, 81, 1)))
    battery = dict(
        capacity_kwh=100, charge_kw=10, discharge_kw=10, charge_cost=1, discharge_cost=1, grid_limit_kw=90, **LOSSLESS
    )
    ours = make_policy("value_iteration", whole("Storage", model, **battery), grid=101).average_cost

    moves, values = np.arange(-10, 11), np.zeros(101)
    draw, after = levels[1].T + moves, np.arange(101)[:, None] + moves
    costs = np.where(draw > 90, np.inf, np.array([2, 6, 10])[:, None, None] * draw + (moves != 0))
    for _ in range(250):  # relative value iteration, written out
        future = np.where((after >= 0) & (after <= 100), values[after.clip(0, 100)], np.inf)
        values = (costs[:, :, None] + future).min(axis=-1).mean(axis=(0, 1)) - values[0]
    assert ours == pytest.approx(values[0], abs=1e-3) and ours == pytest.approx(275.3, abs=0.1)


def test_value_iteration_agrees_with_quantecon_and_the_linear_program():
    rng, shape = np.random.default_rng(0), (3, 3, 2, 2, 4)
    levels = rng.uniform(-20, 100, (3, 3)), np.tile([100.0, 300], (3, 1)), np.tile([0.0, 200], (3, 1))
    model = MarkovModel(3600, levels, tuple(rng.dirichlet(np.ones(n), (3, n)) for n in shape[1:4]))
    env = whole("Storage", model, capacity_kwh=300, charge_kw=100, discharge_kw=200, charge_cost=0.5, **LOSSLESS)
    ours = make_policy("value_iteration", env, grid=4, discount=0.9).values

    costs, moves = np.full((*shape, 4), np.inf), np.zeros((*shape, 4, *shape))
    for n, p, d, s, u, move in np.ndindex(costs.shape):
        net, change = levels[1][n, d] - levels[2][n, s], move - 2
        if 0 <= u + change <= 3 and -100 * change <= max(net, 0):
            costs[n, p, d, s, u, move] = levels[0][n, p] * max(net + 100 * change, 0) / 1000 + 0.5 * (change > 0)
        chances = (chain[n, k] for chain, k in zip(model.transitions, (p, d, s)))
        moves[n, p, d, s, u, move, (n + 1) % 3, ..., np.clip(u + change, 0, 3)] = np.einsum("i,j,k", *chances)
    costs, moves = costs.reshape(-1, 4), moves.reshape(-1, 4, np.prod(shape))
    assert ours == pytest.approx(-DiscreteDP(-costs, moves, 0.9).solve("policy_iteration").v.reshape(shape)[0])
    allowed = np.isfinite(costs)
    program = linprog(
        -np.ones(len(costs)), (np.eye(len(costs))[:, None] - 0.9 * moves)[allowed], costs[allowed], bounds=(None, None)
    )
    assert ours == pytest.approx(program.x.reshape(shape)[0])


@pytest.mark.slow
def test_value_iteration_predicts_its_own_cost_on_a_sampled_trace():
    env = whole("Storage", site(200), markov_levels=4)
    policy, long = make_policy("value_iteration", env), whole("Storage", env.task.trace.markov, trace_days=1400)
    saving = (
        1
        - policy.average_cost
        / make_policy("value_iteration", whole("Storage", env.task.trace, capacity_kwh=0)).average_cost
    )
    assert 1 - cost(long, policy) / cost(long, "idle") == pytest.approx(saving, rel=0.04)


@pytest.mark.slow
def test_oras_table_agrees_with_the_linear_program():
    env = whole("Storage", site(60))
    ora = make_policy("ora", env, levels=3, grid=801, discount=1, weekly=False, as_published=True)
    price, demand, solar = (
        np.array([step[k][state] for step in ora.conditional_means(7)]) for k, state in enumerate((2, 0, 1))
    )
    for g in (0, 333, 800):
        horizon = Horizon(Outlook(1.0, demand - solar, price, 0.0, 0.0), exact=True)
        env.task.battery.add_to(horizon, Stored(ora.levels[g]))
        GridPlan(horizon, env.task.connection[0])
        assert ora.cost_to_go(7)[2, 0, 1, g] == pytest.approx(horizon.program.solve().cost, rel=3e-4)


@pytest.mark.parametrize("tariff", TARIFFS)
@pytest.mark.parametrize("seed", range(3))
def test_the_oracles_plan_costs_what_it_claims_and_what_the_integer_program_finds(seed, tariff):
    env = whole("Storage", rough_site(seed, 30), **tariff)
    plan, horizon = claimed(env), SitePlan.in_hindsight(env.task, 0, 30, first_observed(env.task, 0)).horizon
    assert total(follow(env, plan.actions)) == pytest.approx(plan.cost, abs=2e-3)
    assert horizon.program.solve().cost == pytest.approx(plan.cost, abs=2e-3)


def test_the_oracle_matches_brute_force_at_negative_prices():
    traces = table(price=[-50, -60, 10, -40, 90, -5], demand=[0, 200, 100, 100, 300, 0])
    env = whole("Storage", traces, capacity_kwh=200, charge_kw=100, discharge_kw=100, discharge_cost=1, **LOSSLESS)
    assert claimed(env).cost == pytest.approx(
        min(total(follow(env, plan)) for plan in itertools.product([-1, 0, 1], repeat=6))
    )


def test_a_long_plan_costs_what_it_claims():
    env = whole("Storage", rough_site(0, 3000), charge_kw=90, discharge_kw=70, charge_cost=0.3)
    plan = claimed(env)
    assert total(follow(env, plan.actions)) == pytest.approx(plan.cost)


@pytest.mark.parametrize("tariff", [*TARIFFS, dict(actions=5, price_is_day_ahead=True), dict(step_minutes=30)])
def test_no_policy_beats_the_oracle(tariff):
    env = gym.make("dc_envs/Storage-v0", traces=rough_site(5, 90), episode_steps=18, **tariff)
    refusing = {"pretrained"} if tariff.keys() & {"demand_charge_per_kw", "price_slope"} else set()
    chosen = {name: make_policy(name, env) for name in policies("storage") if name not in refusing}
    printed = {
        f"{name} printed": make_policy(name, env, as_published=True)
        for name in ("threshold", "lyapunov", "hwr", "tba", "noa", "ola", "ora", "value_iteration")
    }
    assert compare(env, chosen | printed)["score"].max() <= 1 + 1e-4


def test_planners_are_optimal_when_every_day_is_the_same():
    price = np.tile(50 + 30 * np.sin(np.arange(24) / 24 * 2 * np.pi), 70)
    scores = compare(
        gym.make("dc_envs/Storage-v0", traces=table(price=price, demand=900)),
        {name: name for name in ("mpc", "ora", "value_iteration", "tba")},
    )["score"]
    assert scores.drop(["idle", "constant"]).min() > 0.95


def test_the_convex_lyapunov_rule_minimises_its_objective():
    env = whole("Storage", rough_site(0, 40).abs(), price_slope=0.05, capacity_kwh=9000, charge_cost=0.4, **LOSSLESS)
    policy = make_policy("lyapunov", env, as_published=True)
    info = play(env, policy)
    x, net = np.r_[4500, info["level_kwh"][:-1]] - policy.shift, info["demand_kw"] - info["solar_kw"]

    def objective(power):
        grid = np.maximum(net + power, 0)
        return x * power + policy.v * ((info["price"] + 0.05 * grid) * grid / 1000 + 0.4 * (power > 0))

    tried = objective(np.maximum(np.linspace(-500, 500, 2001)[:, None], -np.maximum(net, 0)))
    assert (objective(info["battery_kw"]) <= tried.min(axis=0) + 20).all() and len(
        np.unique(info["battery_kw"].round())
    ) > 10


def test_hwr_and_self_consumption_by_hand():
    traces = table(price=[100, 20, 100, 50, 50], demand=[600, 600, 600, 100, 600], solar=[0, 0, 0, 400, 0])
    env = whole("Storage", traces, **LOSSLESS)
    # theta = 1500 and 1 / epsilon = 10, so it buys below a price of (1500 - level) / 10, and otherwise discharges.
    assert play(env, "hwr", as_published=True)["battery_kw"][:4] == pytest.approx([-500, 500, -500, 500])
    assert play(env, "self_consumption")["battery_kw"] == pytest.approx([-500, -500, 0, 300, -300], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("value_iteration", dict(levels=200, grid=999), "GB; the limit"),
        ("ora", dict(level=3), "'levels'"),
        ("threshold", dict(low=2), "low=2"),
    ],
)
def test_clear_errors(name, options, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, whole("Storage", site()), **options)


@needs_real_data
@pytest.mark.slow
def test_the_arbitrage_reference():
    battery = dict(
        capacity_kwh=1000,
        initial_kwh=0,
        export_kw=500,
        charge_efficiency=0.9,
        discharge_efficiency=0.9,
        wear_cost_per_mwh=10,
    )
    env = gym.make(
        "dc_envs/Storage-v0",
        traces=SHARED / "traces/nyc_5min.csv.gz",
        test_start="2019-01-01",
        episode_steps=None,
        **battery,
    )
    assert compare(env, {}).loc["oracle", "saving"] == pytest.approx(12_895, abs=1)


@needs_real_data
def test_scores_in_california():
    env = gym.make("dc_envs/Storage-v0", traces=SHARED / "traces/california_hourly.csv", test_start="2024-01-01")
    scored = compare(env, {name: name for name in ("mpc", "value_iteration", "ora")})
    assert scored.loc["idle", "cost"] == pytest.approx(345_069, abs=1)
    assert (scored.loc[["mpc", "value_iteration", "ora"], "score"] >= [0.91, 0.88, 0.875]).all()


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("Facility", {"price_is_day_ahead": True, "demand_kw": 1000}),
        ("Storage", {"tariff": TARIFF, "step_minutes": 30, "capacity_kwh": 500}),
    ],
)
def test_keeping_to_a_plan_saves_solving_and_costs_next_to_nothing(name, keywords, monkeypatch):
    env = gym.make(f"dc_envs/{name}-v0", trace_days=60, episode_steps=200, **keywords)
    solved, solve = [], Planner.solve
    monkeypatch.setattr(Planner, "solve", lambda *given: solved.append(1) or solve(*given))
    kept, fewer = total(play(env, "mpc")), len(solved)
    monkeypatch.setattr("dc_baselines.planning.held_plan.MOST_HOURS", 1)
    fresh = total(play(env, "mpc"))
    assert fewer < 0.95 * (len(solved) - fewer)
    assert kept - fresh < 0.02 * (total(play(env, "idle")) - fresh)


def test_a_facility_gets_the_choice_of_price_forecast():
    keywords = dict(traces=site(40, day_ahead=True).drop(columns="solar"))
    notes = make_policy("mpc", gym.make("dc_envs/Storage-v0", ageing="lfp", **keywords)).notes
    facility = gym.make("dc_envs/Facility-v0", parts={"battery": {"ageing": "lfp"}, "throttle": {}}, **keywords)
    assert make_policy("mpc", facility).notes["price forecast"] == notes["price forecast"]

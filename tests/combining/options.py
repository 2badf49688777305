"""Every keyword and every part, as options that a combination may switch on. A new keyword must be declared here.

An option is some keywords, each away from its default. `columns` adds columns to the trace. In a facility, a part's
keywords go to that part. `on` limits an option to some problems.
"""

from dataclasses import dataclass
from pathlib import Path

from dc_envs.parts.cooling.plant import CHILLERS


@dataclass(frozen=True)
class Dollars:
    """An amount of money, which the test converts along with the prices."""

    amount: float


ALWAYS_SET = {"traces", "test_start", "split", "currency_per_dollar"}  # by the test itself
METERED = ("storage", "deferrable", "data_center", "facility")
TARIFF = {
    "energy_per_kwh": Dollars(0.05),
    "demand_per_kw": Dollars(6),
    "fixed_per_day": Dollars(10),
    "window_minutes": 60,
    "periods": {"evening": {"hours": "16:00-21:00", "energy_per_kwh": Dollars(0.12), "demand_per_kw": Dollars(4)}},
}
OPTIONS = {
    # Every environment
    "generated": dict(trace_days=17, trace_seed=3),
    "short episodes": dict(episode_steps=2),
    "bill as reward": dict(reward="cost"),
    "zone": dict(timezone="Europe/Berlin"),
    "half hours": dict(step_minutes=30),
    "steady demand": dict(demand_kw=900, on=(*METERED, "geo", "day_ahead", "inference")),
    "own column": dict(observe={"wind": "history"}, columns=["wind"]),
    "noisy forecast": dict(observe={"price": {"ahead_hours": 6, "error": 0.1}}, on=METERED),
    "other forms": dict(dict_observation=True, time_in_info=True),
    "sites": dict(vary={"trace_seed": [1, 2, 3]}, pool_size=2, test_sites=[{"trace_seed": 4}]),
    "full observation": dict(observation="full"),
    "direct control": dict(direct_control=True),
    "early end": dict(test_end="2021-01-20"),
    # Constraints and objectives
    "emissions limit": dict(constraints={"emissions_share": 1.0}, on=("storage", "deferrable")),
    "loose emissions limit": dict(
        constraints={"emissions_share": 2.0}, on=("geo", "facility", "data_center", "inference")
    ),
    "life limit": dict(
        constraints={"life_per_year": 0.3}, ageing="nmc", on=("storage", "deferrable", "geo", "facility", "day_ahead")
    ),
    "late limit": dict(constraints={"late_share": 0.9}, on=("sizing", "routing", "data_center", "inference")),
    "work limit": dict(constraints={"lost_work_share": 0.2}, gpu_share=0.5),
    "emissions front": dict(objectives=["cost", "emissions_share"], on=("storage", "deferrable", "geo", "facility")),
    "life front": dict(objectives=["cost", "life_per_year"], ageing="nmc", on=("day_ahead",)),
    "late front": dict(objectives=["late_share", "cost"], on=("sizing", "routing", "data_center", "inference")),
    # The meter
    "solar": dict(columns=["solar"], on=(*METERED, "day_ahead", "inference")),
    "day-ahead prices": dict(columns=["day_ahead_price"], on=("storage", "deferrable", "facility")),
    "export price": dict(export_kw=300, columns=["export_price"]),
    "changing limit": dict(columns=["grid_limit"], on=METERED),
    "grid limit": dict(grid_limit_kw=2600),
    "unmet price": dict(unmet_price_per_mwh=Dollars(5000)),
    "export": dict(export_kw=300),
    "price slope": dict(price_slope=Dollars(0.005)),
    "demand charge": dict(demand_charge_per_kw=Dollars(2)),
    "weekly bills": dict(billing_period="week"),
    "known prices": dict(price_is_day_ahead=True),
    "carbon price": dict(carbon_price_per_tonne=Dollars(200)),
    "tariff": dict(tariff=TARIFF),
    "draw limit": dict(draw_limit=True),
    "late meter": dict(meter_delay_steps=2),
    "system peaks": dict(coincident_peak={"per_kw": Dollars(30)}, columns=["system_load"]),
    "notice": dict(notice_hours=2, columns=["grid_limit"]),
    "calls": dict(calls={"firm_kw": 900, "share_of_hours": 0.1}, columns=["system_load"]),
    "outages": dict(outages={"per_year": 150}),
    "reserve in minutes": dict(reserve_minutes=10),
    # A battery
    "battery": dict(
        capacity_kwh=1500, charge_kw=400, discharge_kw=600, charge_efficiency=0.9, discharge_efficiency=0.92
    ),
    "reserve": dict(reserve_kwh=100, initial_kwh=450),
    "fees": dict(charge_cost=Dollars(0.2), discharge_cost=Dollars(0.1)),
    "flat wear": dict(wear_cost_per_mwh=Dollars(4)),
    "wear by depth": dict(ageing="nmc"),
    "leak": dict(self_discharge_per_day=0.02),
    "few actions": dict(actions=5),
    "solar share": dict(solar_share=0.3, columns=["solar"]),
    "markov": dict(markov_levels=3),
    "long markov": dict(markov_levels=3, markov_days=20),
    # Other parts
    "backlog": dict(deferrable_share=0.3, max_delay_steps=4),
    "hall size": dict(max_load_kw=2500),
    "air cooling": dict(chiller_kw=2500, tank_kwh=2000, tank_kw=500, columns=["temperature"]),
    "water cooling": dict(
        plant="water",
        chiller=CHILLERS["water"].model_dump(mode="json"),
        tank_loss_per_day=0.02,
        heat_per_it_kw=1.05,
        columns=["temperature", "humidity"],
    ),
    "throttle": dict(gpu_share=0.5),
    "second throttle": dict(
        parts={"batch": dict(kind="throttle", gpu_share=0.2, work_value_per_mwh=Dollars(60), throughput={0.5: 0.6})}
    ),
    "generator": dict(most_kw=300, least_share=0.2, fuel="gas"),
    "permit": dict(hours_per_year=10, start_cost=Dollars(5), fuel_per_mwh=Dollars(60), emissions_kg_per_mwh=500),
    "second battery": dict(parts={"ups": dict(kind="battery", capacity_kwh=300, discharge_kw=400, reserve_minutes=2)}),
    "own part": dict(
        parts={"wheel": dict(kind="own_parts:Flywheel", friction_cost=Dollars(1e-5))}, columns=["temperature"]
    ),
    "own bill": dict(
        parts={"cooling": {}, "water": dict(kind="own_parts:TowerWater", price_per_m3=Dollars(2))},
        columns=["temperature"],
    ),
    # Several sites
    "two sites": dict(sites=["a", "b"]),
    "links": dict(transfer_cost_per_mwh=Dollars(2), site_capacity_kw=700),
    "migration": dict(migration_cost_per_mwh=Dollars(2)),
    "end full": dict(end_full=True),
    # Buying a day ahead
    "shifts": dict(shift_hours=6, shift_window_hours=3, shift_share=0.1),
    "optimal recourse": dict(recourse="optimal"),
    "no market": dict(day_ahead=False),
    "hall": dict(pue=1.2, late_target=0.1),
    # Servers
    "one class": dict(classes=["chat"]),
    "work": dict(mean_work=4.0, work_scv=0.2, work_distribution="uniform"),
    "service": dict(wait_limit_s=30, late_cost=Dollars(0.002), switch_cost=Dollars(0.05), queue_limit=64),
    "late rates": dict(forecast="history"),
    "scaled arrivals": dict(scale_arrivals=True, peak_load=0.3, burstiness=0.2),
    "formulas": dict(queues="formula"),
    "flat price": dict(price_per_mwh=Dollars(70)),
    "fleet size": dict(servers=6),
    "servers": dict(speed=0.6, idle_kw=1, busy_kw=2),
    "pooled": dict(assignment="pooled"),
    "shortest queue": dict(dispatch="shortest_queue"),
    "dummies": dict(dummies=True, target_utilisation=0.85),
    "machines": dict(instance_seed=1, top_speed=0.9, fixed_kw=0.2, kw_per_speed=0.1),
    "resources": dict(servers=3, resource_capacity=[[4, 4, 4]] * 3, classes=["chat"], resource_need=[[1, 1, 1]]),
    "filler": dict(filler=True, target_utilisation=0.7, target_mean_work=2.0, target_second_moment=6.0),
    # Replicas of a language model
    "replica": dict(replica={"gpus": 1, "max_requests": 2}, replicas=5, start_s=600, routing="round_robin"),
    "traffic": dict(mean_rate=0.3, burstiness=5),
    "lengths": dict(requests={"file": str(Path(__file__).parents[1] / "envs/data/layouts/request_log.csv")}),
    "limits": dict(first_token_s=1, per_token_s=0.03, patience_s=10, late_cost=Dollars(0.01)),
    "own GPUs": dict(gpu_cost_per_hour=Dollars(0), pue=1.4),
    "batch work": dict(batch_share=0.3, batch_deadline_hours=6),
}

WITH_RECORDED_COLUMNS = (
    *("own column", "carbon price", "system peaks", "notice", "calls", "outages"),
    *("emissions limit", "emissions front"),
)

# Options that are refused together, with a name that their error must hold. One of them may be a problem.
REFUSED = {
    ("generated", "own column"): "wind",
    ("few actions", "draw limit"): "draw_limit",
    ("tariff", "weekly bills"): "billing_period",
    ("day_ahead", "half hours"): "step_minutes",
    ("data_center", "half hours"): "step_minutes",
    ("data_center", "flat price"): "price_per_mwh",
    ("formulas", "dummies"): "dummies",
    ("formulas", "shortest queue"): "shortest_queue",
    ("formulas", "filler"): "filler",
    ("dummies", "shortest queue"): "Dummies",
    ("generated", "notice"): "notice_hours",
    ("inference", "grid limit"): "grid_limit_kw",
    ("inference", "draw limit"): "draw_limit",
    ("inference", "late meter"): "meter_delay_steps",
    ("inference", "notice"): "notice_hours",
    ("inference", "calls"): "calls",
    ("inference", "outages"): "outages",
    ("inference", "reserve in minutes"): "reserve_minutes",
    ("generated", "lengths"): "log",
    # Under a tariff, these problems' generated traces have no price.
    **{
        (problem, "generated", "tariff", "noisy forecast"): "price" for problem in ("storage", "deferrable", "facility")
    },
    **{("long markov", other): "markov_days" for other in WITH_RECORDED_COLUMNS},
}

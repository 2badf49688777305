"""The benchmark's tasks: an environment with its dataset, split and settings fixed. docs/benchmark.md gives the reasons."""

from typing import Any

from dc_envs.data.datasets import markets
from dc_envs.parts.meter.tariffs.examples import E19

ERCOT = {"per_kw": 68.55, "months": "Jun-Sep", "per": "month"}  # its four peaks, at the rate of 2025


def _data(dataset: str, test_start: str) -> dict[str, Any]:
    return {"traces": f"dataset:{dataset}", "test_start": test_start}


# By name: the environment, and its keywords.
TASKS: dict[str, tuple[str, dict[str, Any]]] = {
    "Storage-California": ("Storage", _data("california", "2024-01-01")),
    "Storage-Texas": ("Storage", _data("texas", "2024-01-01")),
    "Storage-Germany": ("Storage", _data("germany", "2024-01-01")),
    "Storage-NewYork": ("Storage", _data("nyc", "2019-01-01")),
    "Arbitrage-NewYork": (  # the set-up of Zheng, Liu, Xu and Shi (2022)
        "Storage",
        dict(
            _data("nyc_5min", "2019-01-01"),
            episode_steps=None,
            export_kw=500,
            capacity_kwh=1000,
            initial_kwh=0,
            charge_efficiency=0.9,
            discharge_efficiency=0.9,
            wear_cost_per_mwh=10,
        ),
    ),
    "Tariff-Campus": (
        "Storage",
        dict(
            _data("campus", "2019-01-01"),
            tariff=E19,
            capacity_kwh=1000,
            charge_kw=250,
            discharge_kw=250,
            draw_limit=True,
        ),
    ),
    "DeferrableLoad-California": ("DeferrableLoad", dict(_data("california", "2024-01-01"), max_load_kw=2000)),
    "GeoLoadBalancing-US": ("GeoLoadBalancing", _data("us_markets", "2024-01-01")),
    "ServerSizing-WorldCup": (
        "ServerSizing",
        dict(
            _data("worldcup", "1998-06-28"),
            forecast="history",
            scale_arrivals=True,
            peak_load=0.5,
            late_cost=0.01,
            switch_cost=0.04,
            episode_steps=288,
        ),
    ),
    "ServerRouting-Generated": (
        "ServerRouting",
        dict(peak_load=0.7, forecast="history", late_cost=0.0001, episode_steps=24),
    ),
    "DayAhead-NewYork": ("DayAhead", _data("nyc", "2019-01-01")),
    "DataCenter-NewYork": (
        "DataCenter",
        dict(_data("nyc", "2019-01-01"), max_load_kw=3000, peak_load=0.45, burstiness=0.3),
    ),
    "Ageing-Texas": ("Storage", dict(_data("texas_real_time", "2024-01-01"), ageing="nmc")),
    "Facility-Texas": (
        "Facility",
        dict(_data("texas_grid", "2023-01-01"), price_is_day_ahead=True, coincident_peak=ERCOT),
    ),
}


V1 = "-v1"
_KNOWN_AHEAD = {"price_is_day_ahead": True}
_SURELY_PUBLISHED = {"ahead_hours": 10}  # at any hour, so much of a day-ahead market's prices is out
# What a -v1 task sets beyond its -v0 and the defaults of -v1.
_V1_KEYWORDS: dict[str, dict[str, Any]] = {
    "Storage-California": _KNOWN_AHEAD,
    "Storage-Texas": _KNOWN_AHEAD,
    "Storage-Germany": _KNOWN_AHEAD,
    "Arbitrage-NewYork": {"episode_steps": "week"},
    "DeferrableLoad-California": _KNOWN_AHEAD,
    "GeoLoadBalancing-US": {
        "observe": dict.fromkeys(["price_california", "price_new_york", "price_texas"], _SURELY_PUBLISHED)
    },
    "ServerSizing-WorldCup": {"test_end": "1998-07-13"},  # the day after the final
    "DataCenter-NewYork": {"late_cost": 0.1},  # so that missing the service target does not pay
}
V1_TASKS = {name + V1: (base + V1, keywords | _V1_KEYWORDS.get(name, {})) for name, (base, keywords) in TASKS.items()}
V1_TASKS["Storage-Markets-v1"] = (
    "Storage-v1",
    {
        "test_start": "2024-01-01",
        "vary": {
            "traces": [f"dataset:markets/{name}" for name in markets.SEEN],
            "capacity_kwh": {"between": [1000, 4000]},  # 2 to 8 hours
        },
        "pool_size": 8 * len(markets.SEEN),
        "test_sites": [{"traces": f"dataset:markets/{name}"} for name in markets.UNSEEN],
    },
)
V1_TASKS["Connection-Texas-v1"] = (
    "Facility-v1",
    dict(
        TASKS["Facility-Texas"][1],
        calls={"firm_kw": 500, "share_of_hours": 0.01},
        notice_hours=2,
        parts={
            "battery": {"capacity_kwh": 2000, "charge_kw": 1000, "discharge_kw": 1000},
            "cooling": {},
            "training": {"kind": "throttle", "gpu_share": 0.6, "work_value_per_mwh": 2000},
            "inference": {"kind": "throttle", "gpu_share": 0.3, "work_value_per_mwh": 4000},
            "diesel": {"kind": "generator", "most_kw": 300, "start_cost": 50, "hours_per_year": 100},
        },
    ),
)
V1_TASKS["Inference-Rented-v1"] = (
    "Inference-v1",
    dict(_data("llm_large", "2024-07-11"), requests="dataset:azure_chat", mean_rate=60),
)
V1_TASKS["Storage-Markov-v1"] = (  # a flat price of wear keeps value iteration exact
    "Storage-v1",
    dict(_data("california", "2024-01-01"), markov_levels=6, markov_days=7305, wear_cost_per_mwh=10),
)
V1_TASKS["Inference-Owned-v1"] = (
    "Inference-v1",
    dict(
        _data("llm_small_texas", "2024-07-11"),
        requests="dataset:azure_chat",
        mean_rate=60,
        gpu_cost_per_hour=0,
        late_cost=0,
        batch_share=0.3,
        constraints={"late_share": 0.01},
    ),
)
V1_TASKS["ServerRouting-Constrained-v1"] = (
    "ServerRouting-v1",
    V1_TASKS["ServerRouting-Generated-v1"][1] | {"constraints": {"late_share": 0.01}},
)
V1_TASKS["Storage-Carbon-v1"] = (
    "Storage-v1",
    V1_TASKS["Storage-California-v1"][1] | {"constraints": {"emissions_share": 0.955}},
)
ALL_TASKS = TASKS | V1_TASKS


def task_id(name: str) -> str:
    """A name without a version means -v0."""
    return f"dc_envs/{name}" if name.endswith(V1) else f"dc_envs/{name}-v0"

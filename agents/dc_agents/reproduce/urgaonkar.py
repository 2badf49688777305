"""Urgaonkar et al. (2011). In its two examples a slot is an hour, and a price of 1 is 1000 per MWh."""

from typing import Any

import numpy as np
import pandas as pd

from dc_agents.reproduce.study import Findings, cost, if_idle, joined, make, play, table_of
from dc_envs.data.generate import site_trace
from dc_envs.data.trace import Trace, resample

LOSSLESS = dict(charge_efficiency=1, discharge_efficiency=1, initial_kwh=0, split="all")
TABLE_I = {20: 94, 30: 92.75, 40: 91.1, 50: 88.5, 75: 88, 100: 87, 200: 87}
TABLE_II = {"battery": (95, 92, 89), "postponing": (96, 92, 88), "both": (92, 85, 79)}


def example(demand: Any, price: Any, capacity: float, limit: float, fee: float) -> Any:
    traces = table_of("h", price=1000.0 * price, demand=demand)
    rates = dict(charge_kw=10, discharge_kw=10, charge_cost=fee, discharge_cost=fee)
    return make("Storage", traces=traces, capacity_kwh=capacity, grid_limit_kw=limit, **rates, **LOSSLESS)


def periodic_example(capacity: float) -> Any:
    demand, price = np.array([15, 15, 15, 15, 10, 15, 15, 15, 15, 20]), np.array([6, 6, 6, 6, 2, 6, 6, 6, 6, 10])
    return example(np.tile(demand, 200), np.tile(price, 200), capacity, 20, 5)


def independent_example(slots: int) -> Any:
    """Every pair of a whole demand and a price comes equally often, in random order."""
    pairs = np.random.default_rng(0).permutation(slots // 243 * 243) % 243
    return example(10.0 + pairs // 3, 2 + 4 * (pairs % 3), 100, 90, 1)


def examples(_: Trace | None) -> Findings:
    found = Findings()
    ours = {
        size: play(periodic_example(size), "lyapunov", as_published=True)["cost"][-1200:].mean() for size in TABLE_I
    }
    for sizes in ((20, 30, 50, 100, 200), (40, 75)):
        found.judge(
            "Urgaonkar, Table I",
            f"Cost a slot in the periodic example, for Ymax = {joined(sizes)}",
            joined(TABLE_I[s] for s in sizes),
            joined((ours[s] for s in sizes), ".4g"),
            all(abs(ours[s] - TABLE_I[s]) < 0.01 for s in sizes),
            "These printed values do not come out of the printed rule, which gives the table's other entries exactly.",
        )
    env = independent_example(50_000)
    rules: dict[str, Any] = {
        "idle": {},
        "threshold": dict(buy_below=6000, sell_above=6000),
        "lyapunov": dict(as_published=True),
    }
    means, printed = (
        [play(env, name, **options)["cost"].mean() for name, options in rules.items()],
        (300.73, 280.7, 275.5),
    )
    found.judge(
        "Urgaonkar, V",
        "Independent example: no battery, best threshold, Lyapunov (within 0.5%)",
        joined(printed),
        joined(means, ".1f"),
        np.allclose(means, printed, rtol=0.005),
        "The difference is beyond the sampling error of the paper's 10,000 slots.",
    )
    return found


def table_ii(trace: Trace | None) -> Findings:
    """Reproduce Table II, on half a year of 5-minute slots with hourly prices and independent demand.

    A battery size of 1 is 1 MW for a slot."""
    found = Findings()
    price = np.repeat(resample(trace or site_trace(181, 60, 0, False), 3600).columns["price"][-4344:], 12)
    traces = table_of("5min", price=price, demand=np.random.default_rng(0).uniform(100, 1500, len(price)))
    shares = pd.DataFrame(index=pd.Index([15, 30, 50], name="Ymax, MW slots"))
    for size in shares.index:
        env = make(
            "DeferrableLoad",
            traces=traces,
            capacity_kwh=size * 1000 / 12,
            grid_limit_kw=2000,
            charge_cost=0.1,
            discharge_cost=0.1,
            max_delay_steps=None,
            **LOSSLESS,
        )
        idle = cost(env, "idle")
        for scheme in TABLE_II:
            options = dict(battery=scheme != "postponing", postpone=scheme != "battery", price_cap=max(price.max(), 1))
            shares.loc[size, scheme] = 100 * cost(env, "lyapunov", as_published=True, **options) / idle
    spike = f"V is inversely proportional to the highest price, here {price.max() / price.mean():.0f} times the mean."
    found.judge(
        "Urgaonkar, Fig. 7",
        "Cost falls as the battery grows",
        "falls",
        joined(shares["battery"], ".1f") + "% of no battery",
        (np.diff(np.r_[100, shares["battery"]]) < 0).all(),
        f"The printed rule fills a larger battery and then hardly uses it: {spike}",
    )
    found.judge(
        "Urgaonkar, Fig. 7",
        "A battery and postponing together cost the least",
        "at every size",
        f"at {(shares.idxmin(axis=1) == 'both').sum()} of 3 sizes",
        (shares.idxmin(axis=1) == "both").all(),
        f"With the printed settings neither part saves much: {spike}",
        doubt=if_idle((shares[["battery", "postponing"]] >= 100).all(axis=None)),
    )
    for scheme, printed in TABLE_II.items():
        found.judge(
            "Urgaonkar, Table II",
            f"Cost as % of doing nothing, scheme: {scheme}",
            joined(printed),
            joined(shares[scheme], ".1f"),
            np.allclose(shares[scheme], printed, atol=1.5),
            f"The table rests on 2005 Los Angeles prices. {spike}",
            private=True,
        )
    found.lines(
        "Urgaonkar et al.: cost against battery size",
        "The set-up of Table II, with the printed settings.",
        shares,
        "cost, % of doing nothing",
    )
    return found


PARTS = [examples, table_ii]

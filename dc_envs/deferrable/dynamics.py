"""The dynamics of DeferrableLoad-v0.

Work is served oldest first, so the backlog is always the latest arrivals. Three numbers describe it whatever the
deadline: its size, the age of its oldest part, and how much of that part is left.
"""

import numpy as np

from dc_envs.core.kernel import (
    BAD_ACTION,
    ROW,
    SETTLEMENT,
    Array,
    Record,
    all_finite,
    clamp,
    lean,
    put,
    put_features,
    read_ahead,
    running,
    tick,
)
from dc_envs.physics.site import battery_power
from dc_envs.storage.dynamics import LEVEL, SITE_OUT, SITE_STATE, observe_site, operate, reward, settle

BACKLOG, AGE, OLDEST, WORK_STATE = range(SITE_STATE, SITE_STATE + 4)
INFO = ["arrived_kwh", "served_kwh", "forced_kwh", "backlog_kwh", "mean_delay_hours", "longest_delay_hours"]
WORK_OUT = SITE_OUT + len(INFO)


@lean
def release(
    site: Record,
    work: Record,
    signals: Array,
    t: int,
    state: Array,
    battery: float,
    run: float,
    other_kw: float,
    out: Array,
) -> float:
    """Run waiting work as the action `run` says. Returns the change in the backlog, in kWh."""
    now, backlog, share = signals[t], state[BACKLOG], clamp(run, -1.0, 1.0)
    arrived = work.share * now.demand * now.hours
    age = int(state[AGE])
    oldest = state[OLDEST] if age else arrived
    wanted = arrived * (1 + share)
    if share > 0:  # catching up may use what the grid limit and the battery leave
        lent = -battery_power(site, now.hours, state[LEVEL], min(battery, 0.0), np.inf)
        spare = max(site.grid_limit_kw + lent + now.solar - now.demand - other_kw, 0.0) * now.hours
        wanted = arrived + min(share * backlog, spare)
    budget = max(wanted, oldest if age >= work.max_delay else 0.0)
    forced, crumb = budget - wanted, 1e-6 * (backlog + arrived)  # rounding leaves no crumb to wait for its deadline
    served = waited = longest = 0.0
    while age >= 0:
        whole = budget - served + crumb >= oldest
        taken = oldest if whole else max(budget - served, 0.0)
        served, waited = served + taken, waited + taken * age
        longest = max(longest, age if taken > 0 else 0.0)
        if not whole:
            oldest -= taken
            break
        age -= 1
        oldest = work.share * signals[t - age].demand * now.hours if age >= 0 else 0.0
    state[BACKLOG] = max(backlog + arrived - served, oldest) if age >= 0 else 0.0
    state[AGE], state[OLDEST] = age + 1, oldest
    delay = waited / served * now.hours if served > 0 else 0.0
    put(out, SITE_OUT, (arrived, served, forced, state[BACKLOG], delay, longest * now.hours))
    return arrived - served


@lean
def observe_work(work: Record, now: Record, state: Array, obs: Array) -> None:
    obs[2] = np.arcsinh(state[BACKLOG] / work.scale_kwh)
    obs[3] = np.arcsinh(state[OLDEST] / work.scale_kwh) if state[AGE] >= work.max_delay else 0.0
    obs[4] = np.arcsinh(state[AGE] * now.hours / 12)


@lean
def step(
    sites: Array,
    works: Array,
    signals: Array,
    features: Array,
    clock: Array,
    state: Array,
    actions: Array,
    obs: Array,
    out: Array,
) -> int:
    if not all_finite(actions):
        return BAD_ACTION
    site, work, ended = sites[0], works[0], 0
    for i in range(len(clock)):
        read_ahead(signals, clock, i)
        if running(clock, actions, i):
            now = signals[clock[i, ROW]]
            put_off = release(site, work, signals, clock[i, ROW], state[i], actions[i, 0], actions[i, 1], 0.0, out[i])
            stored = operate(site, now, state[i], actions[i, 0], now.demand - put_off / now.hours, now.demand, out[i])
            reward(now, stored - put_off * now.reference * 1e-3, out[i])
            if tick(clock, i):
                out[i, SETTLEMENT] = settle(now, state[i], state[i, BACKLOG])
                ended += 1
        observe_site(site, signals[0].power_scale, state[i], obs[i])
        observe_work(work, signals[0], state[i], obs[i])
    put_features(obs, features, clock)
    return ended

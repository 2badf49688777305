"""The dynamics of Storage-v0. `operate` is one site's step, which later problems call with their own load."""

import numpy as np

from dc_envs.core.kernel import (
    BAD_ACTION,
    COST,
    IDLE_COST,
    REWARD,
    ROW,
    SETTLEMENT,
    Array,
    Record,
    all_finite,
    lean,
    put,
    put_features,
    read_ahead,
    running,
    tick,
)
from dc_envs.physics.site import battery_power, bill, fullness, next_level

LEVEL, FIRST_LEVEL, PEAK, IDLE_PEAK, SITE_STATE = range(5)
INFO = (
    "energy_cost carbon_cost peak_cost battery_cost unmet_cost grid_kw export_kw curtailed_kw unmet_kw "
    "price demand_kw solar_kw battery_kw level_kwh emissions_kg"
).split()
GRID_KW = 4 + INFO.index("grid_kw")
SITE_OUT = 4 + len(INFO)


@lean
def operate(site: Record, now: Record, state: Array, share: float, load: float, idle_load: float, out: Array) -> float:
    """Serve `load` kW for a step and fill in `out`. Returns the change in the value of the stored energy."""
    before, net = state[LEVEL], load - now.solar
    power = battery_power(site, now.hours, before, share, net)
    paid = bill(site, now.hours, power, net, now.price, now.levy, state[PEAK])
    idle = bill(site, now.hours, 0.0, idle_load - now.solar, now.price, now.levy, state[IDLE_PEAK])
    state[LEVEL] = level = next_level(site, now.hours, before, power)
    state[PEAK] = max(state[PEAK], paid.grid_kw) * now.period_goes_on
    state[IDLE_PEAK] = max(state[IDLE_PEAK], idle.grid_kw) * now.period_goes_on
    out[COST], out[IDLE_COST], out[SETTLEMENT] = paid.cost, idle.cost, 0.0
    put(out, 4, paid[1:])
    emissions = paid.grid_kw * now.hours * now.carbon * 1e-3
    put(out, 13, (now.price - now.levy, load, now.solar, power, level, emissions))
    return (level - before) * now.reference * 1e-3


@lean
def reward(now: Record, gained: float, out: Array) -> None:
    out[REWARD] = (out[IDLE_COST] - out[COST] + gained) / now.reward_scale


@lean
def settle(now: Record, state: Array, owed_kwh: float) -> float:
    """What is due at the end for the battery's drop since the start, and for energy still to be used."""
    return (state[FIRST_LEVEL] - state[LEVEL] + owed_kwh) * now.reference * 1e-3


@lean
def observe_site(site: Record, power_scale: float, state: Array, obs: Array) -> None:
    obs[0] = fullness(site, state[LEVEL])
    obs[1] = np.arcsinh(state[PEAK] / power_scale) if site.demand_charge_per_kw > 0 else 0.0


@lean
def step(
    sites: Array, signals: Array, features: Array, clock: Array, state: Array, actions: Array, obs: Array, out: Array
) -> int:
    if not all_finite(actions):
        return BAD_ACTION
    site, ended = sites[0], 0
    for i in range(len(clock)):
        read_ahead(signals, clock, i)
        if running(clock, actions, i):
            now = signals[clock[i, ROW]]
            reward(now, operate(site, now, state[i], actions[i, 0], now.demand, now.demand, out[i]), out[i])
            if tick(clock, i):
                out[i, SETTLEMENT] = settle(now, state[i], 0.0)
                ended += 1
        observe_site(site, signals[0].power_scale, state[i], obs[i])
    put_features(obs, features, clock)
    return ended

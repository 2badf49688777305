"""The dynamics of DayAhead-v0. A day's `flows` have a row for each of VECTORS and a column for each of up to 25 hours."""

import numpy as np

from dc_envs.core.kernel import (
    BAD_ACTION,
    ROW,
    Array,
    Record,
    all_finite,
    clamp,
    compiled,
    lean,
    put,
    put_features,
    running,
    tick,
)
from dc_envs.physics.site import battery_power, fullness, next_level, share_for

SLOTS = 25
INFO = ("day_ahead_cost", "real_time_cost", "waste_cost", "hours", "end_level_kwh")
VECTORS = (
    "committed_kw",
    "bought_kw",
    "wasted_kw",
    "shifted_kw",
    "level_kwh",
    "net_demand_kw",
    "price",
    "day_ahead_price",
)
COMMITTED, BOUGHT, WASTED, SHIFTED, LEVEL, NET, PRICE, DAY_AHEAD = range(len(VECTORS))


@compiled
def decide(rule: Record, rows: Array, action: Array) -> tuple[Array, Array]:
    """Each hour's commitment and whether its load may be shifted, from an action by the hour on the clock."""
    marked = np.zeros(24, np.bool_)
    for hour in np.argsort(-action[24:], kind="mergesort")[: int(rule.shift_hours)]:
        marked[hour] = action[24 + hour] > 0
    committed, shiftable = np.empty(len(rows)), np.zeros(len(rows))
    for t, now in enumerate(rows):
        hour = int(now.clock)
        share = clamp(action[hour], -1.0, 1.0)
        committed[t] = now.forecast + share * (now.most - now.forecast if share > 0 else now.forecast)
        shiftable[t], marked[hour] = marked[hour], False  # an hour that repeats is marked once
    return committed, shiftable


@lean
def _cheapest(rows: Array, first: int, last: int) -> float:
    least = np.inf
    for t in range(first, min(last + 1, len(rows))):
        least = min(least, rows[t].day_ahead)
    return least


@compiled
def play(site: Record, rule: Record, rows: Array, committed: Array, shiftable: Array, level: float) -> Array:
    """The causal recourse. It knows the day-ahead prices and the present hour, and nothing later.

    A shortfall in a marked hour is put off if a later hour in the window has a lower day-ahead price than real time now.
    Waiting load runs on a surplus, or once no later hour in its window looks cheaper. The battery takes surpluses, and
    otherwise trades against the day's mean day-ahead price."""
    flows, waiting, window = np.zeros((len(VECTORS), SLOTS)), np.zeros(SLOTS), int(rule.shift_window_hours)
    value = allowed = 0.0
    for now in rows:
        value += now.day_ahead / len(rows)
    for t, now in enumerate(rows):
        unshifted = net = now.demand - now.solar - committed[t]
        allowed += rule.shift_share * now.demand
        for k in range(max(t - window, 0), t):
            runs = waiting[k] if now.price <= _cheapest(rows, t + 1, k + window) else clamp(-net, 0.0, waiting[k])
            waiting[k], net = waiting[k] - runs, net + runs
        if shiftable[t] and now.price > _cheapest(rows, t + 1, t + window):
            waiting[t] = max(min(net, now.demand, allowed - waiting.sum()), 0.0)
            net -= waiting[t]
        share = share_for(site, -net) if net < 0 or now.price * site.discharge_efficiency > value else 0.0
        power = battery_power(
            site,
            1.0,
            level,
            1.0 if now.price < value * site.charge_efficiency and (net > 0 or now.price < 0) else share,
            net,
        )
        level = next_level(site, 1.0, level, power)
        wasted = max(-net - power - max(now.solar - now.demand, 0.0), 0.0)
        put(flows[:, t], COMMITTED, (committed[t], max(net + power, 0.0), wasted, unshifted - net, level))
    return flows


@compiled
def _bill(rows: Array, flows: Array) -> tuple[float, float, float]:
    ahead = real_time = waste = 0.0
    for t, now in enumerate(rows):
        ahead += flows[COMMITTED, t] * now.day_ahead * 1e-3
        real_time += flows[BOUGHT, t] * now.price * 1e-3
        waste += flows[WASTED, t] * max(now.day_ahead, 0.0) * 1e-3
        put(flows[:, t], NET, (now.demand - now.solar, now.price, now.day_ahead))
    return ahead, real_time, waste


@compiled
def close(
    rule: Record, day: Record, rows: Array, flows: Array, idle_flows: Array, levels: Array, last: bool, out: Array
) -> None:
    """Bill a day. `levels` holds the battery's level, and the level it would have under the zero action."""
    parts, after, idle_after = _bill(rows, flows), flows[LEVEL, len(rows) - 1], idle_flows[LEVEL, len(rows) - 1]
    cost, idle, value = sum(parts), sum(_bill(rows, idle_flows)), day.reference * 1e-3
    gained = (after - levels[0] - idle_after + levels[1]) * value
    put(
        out,
        0,
        ((idle - cost + gained) / day.reward_scale, cost, idle, (rule.initial_kwh - after) * value if last else 0.0),
    )
    put(out, 4, (*parts, float(len(rows)), after))
    out[4 + len(INFO) :], levels[0], levels[1] = flows.ravel(), after, idle_after


@compiled
def step(
    sites: Array,
    rules: Array,
    days: Array,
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
    site, rule, nothing, ended = sites[0], rules[0], np.zeros(48), 0
    for i in range(len(clock)):
        if running(clock, actions, i):
            day = days[clock[i, ROW]]
            rows = signals[int(day.first) : int(day.stop)]
            flows = play(site, rule, rows, *decide(rule, rows, actions[i]), state[i, 0])
            idle_flows = play(site, rule, rows, *decide(rule, rows, nothing), state[i, 1])
            last = tick(clock, i)
            close(rule, day, rows, flows, idle_flows, state[i], last, out[i])
            ended += last
        obs[i, 0] = fullness(site, state[i, 0])
    put_features(obs, features, clock)
    return ended

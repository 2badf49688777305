"""The backlog's step. `signals` has each row's demand, of which a share can wait.

Work is served oldest first, so the backlog is always the latest arrivals. Three numbers describe it whatever the
deadline: its size, the age of its oldest part, and how much of that part is left.
"""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, credit_kwh, named
from dc_envs.core.kernel import clamp
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.parts.part import Steps


class BacklogRules(Record):
    share: float
    max_delay: float  # in steps
    max_load_kw: float
    hours: float


class BacklogTables(NamedTuple):
    rules: Table[BacklogRules]
    at: Array


@inlined
def waiting_kwh(backlog: BacklogTables, env: Slot) -> float:
    return named(env.state, backlog.at[0].state).backlog_kwh


@inlined
def _wanted_kwh(backlog: BacklogTables, env: Slot, demand_kw: float, supply_kw: float, other_kw: float) -> float:
    """The work that the action asks for. Catching up may use what both the hall and the supply have room for."""
    rules = backlog.rules[0]
    arrived = rules.share * demand_kw * rules.hours
    share = clamp(named(env.action, backlog.at[0].action).run, -1.0, 1.0)
    spare_kw = max(min(supply_kw, rules.max_load_kw) - demand_kw - other_kw, 0.0)
    caught_up = min(share * waiting_kwh(backlog, env), spare_kw * rules.hours)
    return arrived * (1 + share) if share <= 0 else arrived + caught_up


@inlined
def run_backlog(backlog: BacklogTables, env: Slot, signals: Array, supply_kw: float, other_kw: float) -> float:
    """Run the work that the action asks for, or more if a deadline forces it. Returns the kWh that the backlog grows by.

    `supply_kw` is the most load that the site can serve, and `other_kw` what other parts take of that."""
    work, at, row = backlog.rules[0], backlog.at[0], env.row
    now, state = signals[row], named(env.state, at.state)
    wanted = _wanted_kwh(backlog, env, now.demand, supply_kw, other_kw)
    before = state.backlog_kwh
    age = int(state.age)
    arrived = work.share * now.demand * now.hours
    oldest = state.oldest_kwh if age else arrived
    budget = max(wanted, oldest if age >= work.max_delay else 0.0)
    rounding = 1e-6 * (before + arrived)  # so that no crumb is left to wait for its deadline

    served = waited = longest = 0.0
    while age >= 0:
        whole = budget - served + rounding >= oldest
        taken = oldest if whole else max(budget - served, 0.0)
        served += taken
        waited += taken * age
        longest = max(longest, age if taken > 0 else 0.0)
        if not whole:
            oldest -= taken
            break
        age -= 1
        oldest = work.share * signals[row - age].demand * now.hours if age >= 0 else 0.0

    state.backlog_kwh = max(before + arrived - served, oldest) if age >= 0 else 0.0
    state.age = age + 1
    state.oldest_kwh = oldest
    info = named(env.out, at.info)
    info.arrived_kwh = arrived
    info.served_kwh = served
    info.forced_kwh = budget - wanted
    info.backlog_kwh = state.backlog_kwh
    info.mean_delay_hours = waited / served * now.hours if served > 0 else 0.0
    info.longest_delay_hours = longest * now.hours
    return arrived - served


@inlined
def _run_in_hall(backlog: BacklogTables, load_kw: float, env: Slot, signals: Array) -> float:
    if not len(backlog.at):
        return load_kw
    deferred_kwh = run_backlog(backlog, env, signals, np.inf, 0.0)
    credit_kwh(env, -deferred_kwh, signals[env.row].reference)
    return load_kw - deferred_kwh / signals[env.row].hours


@inlined
def _add_owed_kwh(backlog: BacklogTables, kwh: float, env: Slot) -> float:
    return kwh + waiting_kwh(backlog, env) if len(backlog.at) else kwh


@inlined
def observe_backlog(backlog: BacklogTables, env: Slot, observation: ObservationRow) -> None:
    for at in backlog.at:
        rules, state = backlog.rules[0], named(env.state, at.state)
        observe_value(observation, at.obs.backlog_kwh, state.backlog_kwh)
        observe_value(observation, at.obs.due_kwh, state.oldest_kwh if state.age >= rules.max_delay else 0.0)
        observe_value(observation, at.obs.oldest_hours, state.age * rules.hours)


STEPS = Steps(_run_in_hall, _add_owed_kwh, observe_backlog)

"""A backlog's control. Work that is done counts as stored: a low bid holds back what arrives, and a high one runs what waits."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.records import Array
from dc_envs.parts.backlog.step import BacklogTables, waiting_kwh
from dc_envs.parts.kinds import tables_of
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.bids import Quote, StoreControl, clear_bid, lossless_quote, observe_quote
from dc_envs.v1.controls.control import ControlSteps, Now, SiteLoad
from dc_envs.v1.inputs.coding import compressed, state_fields
from dc_envs.v1.inputs.site_rows import SiteRows


class BacklogControls(NamedTuple):
    backlog: BacklogTables
    at: Array


@inlined
def _quote(backlog: BacklogTables, env: Slot, now: Now) -> Quote:
    rules = backlog.rules[0]
    return lossless_quote(now.prices, 1.0, rules.share * now.prices.demand_kw, waiting_kwh(backlog, env) / rules.hours)


@inlined
def _oldest_age(backlog: BacklogTables, env: Slot) -> float:
    """Return the age of the oldest waiting work, as a share of the deadline. Without one, it is in compressed days."""
    rules, age = backlog.rules[0], named(env.state, backlog.at[0].state).age
    return age / max(rules.max_delay, 1.0) if rules.max_delay < np.inf else compressed(age * rules.hours / 24)


@inlined
def _to_orders(controls: BacklogControls, load: SiteLoad, env: Slot, now: Now, orders: Array) -> SiteLoad:
    if len(controls.at):
        entry = named(env.action, controls.at[0].action).bid
        share, load = clear_bid(_quote(controls.backlog, env, now), entry, load, now)
        named(orders, controls.backlog.at[0].action).run = share
    return load


@inlined
def _add_worth(controls: BacklogControls, money: float, env: Slot, now: Now) -> float:
    return money - waiting_kwh(controls.backlog, env) * now.prices.reference * 1e-3 if len(controls.at) else money


@inlined
def _observe(controls: BacklogControls, env: Slot, now: Now, obs: Array) -> None:
    if len(controls.at):
        at = controls.at[0].obs
        observe_quote(obs, at.quote, _quote(controls.backlog, env, now), now.per_kw)
        named(obs, at).age = _oldest_age(controls.backlog, env)


class BacklogControl(StoreControl):
    steps = ControlSteps(_to_orders, _add_worth, _observe)
    observed = state_fields(quote=len(Quote._fields), age=0)

    @classmethod
    def tables(cls, controls: Sequence[Self], task: AnyMeteredTask, rows: SiteRows) -> BacklogControls:
        return BacklogControls(tables_of("backlog", task.parts), cls.columns(controls))

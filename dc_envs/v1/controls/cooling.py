"""Cooling's control: a bid for the cold in its tank, which is cheap when the price is low or the weather cool."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from dc_envs.core.compiling import expanded, inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.records import Array
from dc_envs.parts.cooling.part import CoolingTables, Weather
from dc_envs.parts.kinds import tables_of
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.bids import Quote, StoreControl, clear_bid, lossless_quote, observe_quote
from dc_envs.v1.controls.control import ControlSteps, Now, SiteLoad
from dc_envs.v1.inputs.coding import state_fields
from dc_envs.v1.inputs.site_rows import SiteRows


class CoolingControls(NamedTuple):
    cooling: CoolingTables
    at: Array


@expanded
def _weather(cooling: CoolingTables, env: Slot) -> Weather:
    return cooling.rows[min(env.row, len(cooling.rows) - 1)]


@inlined
def _quote(cooling: CoolingTables, env: Slot, now: Now) -> Quote:
    weather = _weather(cooling, env)
    most_kw = cooling.tank[0].most_kw * weather.kw_per_kw
    return lossless_quote(now.prices, weather.kw_per_kw / max(weather.usual_kw_per_kw, 1e-30), most_kw, most_kw)


@inlined
def _to_orders(controls: CoolingControls, load: SiteLoad, env: Slot, now: Now, orders: Array) -> SiteLoad:
    for at in controls.at:
        share, load = clear_bid(_quote(controls.cooling, env, now), named(env.action, at.action).bid, load, now)
        named(orders, controls.cooling.at[0].action).share = share
    return load


@inlined
def _add_worth(controls: CoolingControls, money: float, env: Slot, now: Now) -> float:
    cooling = controls.cooling
    for at in cooling.at:
        gained_kwh = named(env.state, at.state).tank_kwh - cooling.tank[0].first_kwh
        money += gained_kwh * _weather(cooling, env).usual_kw_per_kw * now.prices.reference * 1e-3
    return money


@inlined
def _observe(controls: CoolingControls, env: Slot, now: Now, obs: Array) -> None:
    cooling = controls.cooling
    for at in controls.at:
        observe_quote(obs, at.obs.quote, _quote(cooling, env, now), now.per_kw)
        tank_kwh = named(env.state, cooling.at[0].state).tank_kwh
        named(obs, at.obs).fill = 2 * tank_kwh / max(cooling.tank[0].capacity_kwh, 1e-30) - 1


class CoolingControl(StoreControl):
    steps = ControlSteps(_to_orders, _add_worth, _observe)
    observed = state_fields(quote=len(Quote._fields), fill=0)

    @classmethod
    def tables(cls, controls: Sequence[Self], task: AnyMeteredTask, rows: SiteRows) -> CoolingControls:
        return CoolingControls(tables_of("cooling", task.parts), cls.columns(controls))

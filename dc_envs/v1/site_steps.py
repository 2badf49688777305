"""The stages of a site with one meter. The tables say how many parts it has of each kind."""

from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import lean
from dc_envs.core.fields import Slot, named
from dc_envs.core.kernel import clamp, prefetch
from dc_envs.core.records import Array, Record, Table
from dc_envs.parts.backlog.step import BacklogTables
from dc_envs.parts.battery.step import BatteryTables
from dc_envs.parts.cooling.part import CoolingTables
from dc_envs.parts.generator import GeneratorTables
from dc_envs.parts.meter.step import MeterTables, paid_draw
from dc_envs.v1.controls.bids import USUAL_GAIN, PriceRow, Quote, bid_of, boldness_of, cleared, flow_kw, show_quote
from dc_envs.v1.controls.control import NO_ENTRY
from dc_envs.v1.controls.draw import Hold, hold_draw, likely_charges
from dc_envs.v1.controls.stores import (
    Store,
    battery_quote,
    battery_worth,
    round_trip_cost,
    tank_quote,
    tank_worth,
    work_age,
    work_quote,
)
from dc_envs.v1.controls.throttle import (
    Cut,
    Leaner,
    Offer,
    generator_offer,
    lean_of,
    leaned_share,
    permit_worth,
    show_generator,
)
from dc_envs.v1.stepping import make_stages

QUOTE = len(Quote._fields)


class Alert(Record):
    """For one row."""

    charge_per_kw: float  # what a draw is expected to cost for the system's peak
    idle_grid_kw: float


class Held(Record):
    """A number in the state of a user's part."""

    column: int
    first: float
    kwh: float  # that a unit stands for


class SiteTables(NamedTuple):
    rows: Table[PriceRow]
    per_kw: float  # 1 / the site's power scale
    bold: int
    backlog: BacklogTables
    work: Table[Store]
    cooling: CoolingTables
    tank: Table[Store]
    battery: BatteryTables
    batteries: Table[Store]
    throttles: Table[Leaner]
    cuts: Array  # a Cut by throttle and piece
    throttle_rows: Array  # a ThrottleRow by row and throttle
    generator: GeneratorTables
    generators: Table[Leaner]
    whole: Table[Cut]  # a generator's one piece
    meter: MeterTables
    hold: Table[Hold]
    outlooks: Array  # by row and demand charge
    alerts: Table[Alert]
    held: Table[Held]


@lean
def _clear(store: Store, quote: Quote, env: Slot, boldness: float, orders: Array, net_kw: float, most: float) -> float:
    """Returns the site's load with this store's."""
    orders[store.order] = share = min(cleared(quote, bid_of(env.action[store.bid], boldness, USUAL_GAIN), net_kw), most)
    return net_kw + flow_kw(quote, share)


@lean
def _generator_offer(site: SiteTables, j: int, env: Slot) -> Offer:
    return generator_offer(site.generator, j, site.rows[env.row], site.meter.connections[0].carbon_price_per_kg, env)


@lean
def steer_site(site: SiteTables, env: Slot, orders: Array) -> None:
    now, boldness = site.rows[env.row], boldness_of(env.action, site.bold)
    net_kw, ceiling_kw = now.net_kw, np.inf
    for j, leaner in enumerate(site.throttles):
        row = site.throttle_rows[env.row, j]
        offer = Offer(row.for_the_limit, row.beyond_that, row.whole_kw)
        cuts: Table[Cut] = site.cuts[j, : leaner.cuts]  # type: ignore[assignment]
        orders[leaner.order] = share = leaned_share(cuts, offer, lean_of(leaner, env, boldness), net_kw)
        net_kw -= share * offer.whole_kw * site.meter.connections[0].is_protected
    if len(site.work):
        net_kw = _clear(
            site.work[0], work_quote(site.backlog, site.work[0], now, env), env, boldness, orders, net_kw, 1.0
        )
    if len(site.tank):
        net_kw = _clear(site.tank[0], tank_quote(site.cooling, now, env), env, boldness, orders, net_kw, 1.0)
    if len(site.hold) and site.hold[0].entry != NO_ENTRY:
        ceiling_kw = hold_draw(site.hold[0], site.outlooks[env.row, 0].recent_kw, site.meter, env, boldness, orders)
    for j in range(len(site.batteries)):
        quote = battery_quote(site.battery, j, site.batteries[j], now, env)
        most = max(ceiling_kw - net_kw, 0.0) / max(quote.in_kw, 1e-30) if len(site.hold) else 1.0
        net_kw = _clear(site.batteries[j], quote, env, boldness, orders, net_kw, most)
    for j, leaner in enumerate(site.generators):
        offer = _generator_offer(site, j, env)
        orders[leaner.order] = share = leaned_share(site.whole, offer, lean_of(leaner, env, boldness), net_kw)
        net_kw -= share * offer.whole_kw


@lean
def site_worth(site: SiteTables, env: Slot) -> float:
    reference, worth = site.rows[env.row].reference, 0.0
    if len(site.work):
        worth -= env.state[site.work[0].level] * reference * 1e-3
    if len(site.tank):
        worth += tank_worth(site.cooling, site.tank[0], reference, env)
    for j in range(len(site.batteries)):
        worth += battery_worth(site.batteries[j], reference, site.rows[env.row].premium, env)
    for j in range(len(site.generator.engines)):
        worth += permit_worth(site.generator, j, env)
    for k in range(len(site.held)):
        worth += (env.state[site.held[k].column] - site.held[k].first) * site.held[k].kwh * reference * 1e-3
    if len(site.hold):
        worth -= likely_charges(site.hold[0], site.outlooks[env.row], site.meter, env)
    return worth


@lean
def site_reward(site: SiteTables, env: Slot, saved: float) -> float:
    """The charge for the system's peak counts as expected, in place of the one that is billed."""
    if len(site.alerts):
        alert, info = site.alerts[env.row], named(env.out, site.meter.at[0].info)
        saved += info.coincident_cost - site.meter.system[env.row].idle_charge
        saved += alert.charge_per_kw * (alert.idle_grid_kw - info.grid_kw)
    return saved / site.rows[env.row].reward_scale


@lean
def _show_store(obs: Array, store: Store, quote: Quote, per_kw: float, state: float) -> None:
    show_quote(obs, store.shown, quote, per_kw)
    obs[store.shown + QUOTE] = state


@lean
def observe_site(site: SiteTables, env: Slot, obs: Array) -> None:
    now = site.rows[env.row]
    if len(site.work):
        store = site.work[0]
        _show_store(obs, store, work_quote(site.backlog, store, now, env), site.per_kw, work_age(site.backlog, env))
    if len(site.tank):
        store = site.tank[0]
        _show_store(obs, store, tank_quote(site.cooling, now, env), site.per_kw, fill_of(store, env))
    for j in range(len(site.batteries)):
        store = site.batteries[j]
        _show_store(obs, store, battery_quote(site.battery, j, store, now, env), site.per_kw, fill_of(store, env))
        obs[store.shown + QUOTE + 1] = store.hours
        obs[store.shown + QUOTE + 2] = round_trip_cost(store, now)
    for j, leaner in enumerate(site.generators):
        show_generator(obs, leaner.shown, _generator_offer(site, j, env), site.generator, j, env)
    if len(site.hold):
        last = Slot(env.number, min(env.row, len(site.meter.signals) - 1), env.clocks, env.state, env.action, env.out)
        short_kw = paid_draw(site.meter, last) - site.outlooks[env.row, 0].recent_kw
        obs[site.hold[0].shown] = clamp(2 * short_kw * site.per_kw, -3.0, 3.0)


@lean
def fill_of(store: Store, env: Slot) -> float:
    """From -1 when empty to 1 when full."""
    return 2 * env.state[store.level] * store.per_kwh - 1


@lean
def fetch_site_rows(site: SiteTables, row: int) -> None:
    prefetch(site.rows, row)


STAGES = make_stages(steer_site, site_worth, site_reward, observe_site, fetch_site_rows)

"""A generator's control: it runs when the multiplied price is above its fuel, its carbon and a share of a start.

Hours of a permit are scarce, so the fuel counts for more as they run out, and each used hour counts against the reward.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Table
from dc_envs.parts.generator import Generator, GeneratorTables
from dc_envs.parts.kinds import tables_of
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.control import ControlSteps, Now, SiteLoad, evenly_scattered
from dc_envs.v1.controls.price_multiplier import (
    LEAST_PRICE,
    MOST_OBSERVED,
    Cut,
    MultiplierControl,
    Offer,
    log_multiplier,
    paying_share,
)
from dc_envs.v1.inputs.coding import linear_feature, state_fields
from dc_envs.v1.inputs.site_rows import SiteRows

BOLD_RANGE = 10.0  # an entry of 1 multiplies the price by e, and when bold by e to this power
HOURS_A_START = 2.0  # a start's cost is spread over so many
SCARCITY = 2.0  # the last hour of a permit is taken to be worth so many hours' fuel, and the first nothing


class GeneratorControls(NamedTuple):
    generators: GeneratorTables
    cuts: Table[Cut]  # the one piece that each has
    carbon_price_per_kg: float
    least_price: float
    at: Array


@inlined
def _permit_used(generators: GeneratorTables, j: int, env: Slot) -> float:
    """Return the share of generator `j`'s permit that is used up."""
    used = named(env.state, generators.at[j].state).hours_used
    return min((used + 1e-9) / (generators.engines[j].hours_per_year + 1e-9), 1.0)


@inlined
def _offer(controls: GeneratorControls, j: int, env: Slot, now: Now) -> Offer:
    generators, least = controls.generators, controls.least_price
    engine, is_on = generators.engines[j], named(env.state, generators.at[j].state).is_on
    per_kwh = engine.fuel_per_kwh * (1 + SCARCITY * _permit_used(generators, j, env))
    per_kwh += engine.kg_per_kwh * controls.carbon_price_per_kg
    per_kwh += (1 - is_on) * engine.start_cost / max(HOURS_A_START * engine.most_kw, 1e-30)
    cost = max(1000 * per_kwh, least)
    for_the_limit = np.log(cost / max(now.prices.price, least))
    beyond_that = np.log(cost / max(now.prices.spill_price, least))
    return Offer(min(for_the_limit, MOST_OBSERVED), min(beyond_that, MOST_OBSERVED), engine.most_kw)


@inlined
def _to_orders(controls: GeneratorControls, load: SiteLoad, env: Slot, now: Now, orders: Array) -> SiteLoad:
    for j in range(len(controls.at)):
        offer = _offer(controls, j, env, now)
        entry = log_multiplier(named(env.action, controls.at[j].action).multiplier, now.boldness, BOLD_RANGE)
        share = paying_share(controls.cuts, offer, entry, load.net_kw)
        named(orders, controls.generators.at[j].action).share = share
        load = SiteLoad(load.net_kw - share * offer.whole_kw, load.ceiling_kw)
    return load


@inlined
def _add_worth(controls: GeneratorControls, money: float, env: Slot, now: Now) -> float:
    """Take off what the used hours of each permit would have been worth, also where the action is handed on."""
    generators = controls.generators
    for j in range(len(generators.engines)):
        engine, used = generators.engines[j], named(env.state, generators.at[j].state).hours_used
        money -= SCARCITY / 2 * _permit_used(generators, j, env) * used * engine.fuel_per_kwh * engine.most_kw
    return money


@inlined
def _observe(controls: GeneratorControls, env: Slot, now: Now, obs: Array) -> None:
    for j in range(len(controls.at)):
        offer, observed = _offer(controls, j, env, now), named(obs, controls.at[j].obs)
        observed.pays_above = offer.for_the_limit
        observed.pays_beyond = offer.beyond_that
        observed.running = named(env.state, controls.generators.at[j].state).is_on
        observed.permit_left = 1 - _permit_used(controls.generators, j, env)


class GeneratorControl(MultiplierControl):
    steps = ControlSteps(_to_orders, _add_worth, _observe)
    observed = state_fields(pays_above=0, pays_beyond=0, running=0, permit_left=0)
    bold_range = BOLD_RANGE
    cuts = Cut.table(width=1.0)
    part: Generator

    def __init__(self, part: Generator, task: AnyMeteredTask, rows: SiteRows) -> None:
        super().__init__(part, task, rows)
        if rows.price_tells_all:
            year_left = 1 - np.asarray(task.trace.wall.day_of_year) / 366
            self.take_over([linear_feature("year_left", year_left * part.has_permit)])

    @classmethod
    def tables(cls, controls: Sequence[Self], task: AnyMeteredTask, rows: SiteRows) -> GeneratorControls:
        prices = float(task.meter.rated.carbon_price_per_kg), LEAST_PRICE * task.config.currency_per_dollar
        return GeneratorControls(tables_of("generator", task.parts), cls.cuts, *prices, cls.columns(controls))

    def offers(self, seen: View) -> Array:
        most_kw = np.full(len(seen), self.part.engines[0].most_kw)
        return np.column_stack([self.field(seen, "pays_above"), self.field(seen, "pays_beyond"), most_kw])

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:
        """Use up some of the permit, as if the generator had been run so far in the year."""
        if self.part.has_permit and not self.hands_on:
            used = 1.5 * np.asarray(self.task.trace.wall[rows].day_of_year) / 366 * evenly_scattered(rows)
            column = self.part.fields.at["state"]["hours_used"][0]
            state[envs, column] = self.part.engines[0].hours_per_year * used.clip(max=1)

    def caveats(self) -> list[str]:
        note = (
            "Under a demand charge, a grid limit or a price slope, the short observation shows nothing of a generator: "
            'neither whether it runs nor what is left of its permit. Set observation="full".'
        )
        return [note] if self.hands_on else []

"""A connection's share of a linear program: grid + unmet - export - spill = the net load and all that the parts draw.

A plain program may buy while it exports or spills, and the env does not allow it. Where that could pay, switches rule
it out; they are binary in an exact horizon.
"""

import numpy as np

from dc_envs.core.records import Array
from dc_envs.parts.horizon import Horizon
from dc_envs.parts.meter.connection import Connection


class GridPlan:
    """A connection's variables and constraints.

    `connection` may have a row a step. If energy is priced `by_period`, a step's price is not all that it costs."""

    def __init__(self, horizon: Horizon, connection: Connection | Array, by_period: bool = False) -> None:
        self.horizon, self.by_period = horizon, by_period
        program, shape, outlook, mwh = horizon.program, horizon.shape, horizon.outlook, horizon.mwh_per_kw
        loads = [*horizon.loads, *(store.load for store in horizon.stores)]
        lowest_load = outlook.net_kw + sum(load.least_kw for load in horizon.loads)
        highest_load = outlook.net_kw + sum(load.most_kw for load in horizon.loads)
        lowest_draw = lowest_load + sum(store.load.least_kw for store in horizon.stores)
        highest_draw = highest_load + sum(store.load.most_kw for store in horizon.stores)
        self.most_grid_kw = np.minimum(np.maximum(highest_draw, 0), connection["grid_limit_kw"])
        self.least_grid_kw = np.minimum(np.maximum(lowest_draw, 0), self.most_grid_kw)
        self.most_export_kw = np.minimum(np.maximum(-lowest_draw, 0), connection["export_kw"])
        self.most_spill_kw = np.maximum(-lowest_load - connection["export_kw"], 0)
        self.most_unmet_kw = np.maximum(highest_load - connection["grid_limit_kw"], 0)
        earned = outlook.price - outlook.levy - connection["export_discount"]

        self.grid = horizon.grid = program.variables(shape, 0, self.most_grid_kw, outlook.price * mwh)
        self.export = program.variables(shape, 0, self.most_export_kw, -earned * mwh)
        self.spill = program.variables(shape, 0, self.most_spill_kw)
        self.unmet = program.variables(shape, 0, self.most_unmet_kw, connection["unmet_price_per_mwh"] * mwh)
        supply = [(1, self.grid), (1, self.unmet), (-1, self.export), (-1, self.spill)]
        drawn = [(-coefficient, variables) for load in loads for coefficient, variables in load.terms]
        program.equate(supply + drawn, outlook.net_kw + sum(load.constant_kw for load in loads))
        if np.count_nonzero(connection["price_slope"]):
            program.pay_square(connection["price_slope"] * mwh, self.grid)

        if horizon.exact or self._could_gain_by_waste(earned):
            self._rule_out_waste(connection, earned, lowest_draw, highest_load)

    def _could_gain_by_waste(self, earned: Array) -> bool:
        """A quick test, which most of a planner's programs fail."""
        outlook = self.horizon.outlook
        lowest = np.minimum(np.minimum(earned, outlook.price - outlook.levy), np.minimum(outlook.price, outlook.value))
        is_odd = (lowest < 0) | (earned > outlook.price) | (self.most_unmet_kw > 0)
        return bool(np.count_nonzero(is_odd)) or any(store.has_fees for store in self.horizon.stores)

    def _rule_out_waste(
        self, connection: Connection | Array, earned: Array, lowest_draw: Array, highest_load: Array
    ) -> None:
        """Add the switches that are needed, and make them binary only at the steps where they are."""
        horizon, outlook, stores = self.horizon, self.horizon.outlook, self.horizon.stores
        sells, is_short = self.most_export_kw > 0, self.most_unmet_kw > 0
        lowest_price = np.where(sells, np.minimum(earned, outlook.price), outlook.price)
        has_fees = any(store.has_fees for store in stores)
        waste_pays = np.any(outlook.value < 0) or np.any(outlook.price - outlook.levy < 0) or np.any(lowest_price < 0)

        could_cheat = (lowest_price < 0) | (earned > outlook.price) | is_short | self.by_period
        cheapest = min(np.min(lowest_price), np.min(outlook.value), 0.0)
        if horizon.exact and len(stores) == 1 and not horizon.loads:  # then a plain bound keeps it out of the spill
            stores[0].give_at_most(np.maximum(highest_load + connection["export_kw"], 0))
        elif any(store.gains_from_room(cheapest) for store in stores):
            could_cheat = np.ones(horizon.shape, bool)

        # At any other step, a store that charges and discharges at once would do as well with its net power.
        tempting = ((lowest_draw < -connection["export_kw"]) & could_cheat) | is_short | has_fees
        for store in stores:
            tempting = tempting | store.gains_from_waste(lowest_price)
        needs_switches = tempting.any() and (waste_pays or is_short.any() or has_fees)
        if np.any(earned > outlook.price) or (needs_switches and horizon.exact):
            self._buy_or_sell(could_cheat & horizon.exact)
        if needs_switches:
            switches = [store.add_switches(tempting & horizon.exact) for store in stores]
            if horizon.exact:
                self._make_stores_give_way(switches)

    def _buy_or_sell(self, binary: Array | bool) -> None:
        """Forbid buying and selling at once. There is one meter, and only what cannot be exported is spilled."""
        program, shape = self.horizon.program, self.horizon.shape
        most_grid, most_export, most_spill = self.most_grid_kw, self.most_export_kw, self.most_spill_kw
        is_settled = (most_export == 0) & (most_spill == 0) & (most_grid > 0)
        self.buying = program.variables(shape, is_settled, most_grid > 0, integer=binary)
        program.constrain([(1, self.grid), (-most_grid, self.buying)], high=0)
        program.constrain([(1, self.export), (most_export, self.buying)], high=most_export)
        self.spilling = program.variables(shape, 0, most_spill > 0, integer=binary)
        program.constrain([(1, self.spill), (-most_spill, self.spilling)], high=0)
        program.constrain([(1, self.export), (-most_export, self.spilling)], low=0)
        program.constrain([(1, self.spilling), (1, self.buying)], high=1)

    def _make_stores_give_way(self, switches: list[tuple[Array, Array]]) -> None:
        """Load goes unmet only at the grid limit. No store charges then, and none discharges into a spill."""
        program = self.horizon.program
        short = program.variables(self.horizon.shape, 0, self.most_unmet_kw > 0, integer=True)
        program.constrain([(1, self.unmet), (-self.most_unmet_kw, short)], high=0)
        program.constrain([(1, self.grid), (-self.most_grid_kw, short)], low=0)
        for charging, discharging in switches:
            program.constrain([(1, self.spilling), (1, discharging)], high=1)
            program.constrain([(1, short), (1, charging)], high=1)
        program.constrain([(1, short), (-1, self.buying)], high=self.most_grid_kw == 0)

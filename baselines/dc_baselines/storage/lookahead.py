"""What value iteration, ORA and OLA share: a cyclic Markov model, and acting greedily on a table of costs-to-go.

`as_published` fits Kwon's model: six even levels between each hour's extremes, on the price itself. By default the
levels are equally likely, each hour has its own chain, and the price is relative to its reference. If the env's trace
was sampled from a model, that model is used as it is.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from dc_baselines.planning.moves import backups, greedy, level_grid
from dc_baselines.policy import Policy
from dc_baselines.storage.prices import net_kw, price_unit, relative_price
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.markov import MarkovModel
from dc_envs.errors import InputError
from dc_envs.problems.storage.task import StorageTask

Levels = int | tuple[int, int, int] | None
Grid = Annotated[int, Field(ge=2)] | None
Discount = Annotated[float, Field(gt=0, le=1)] | None
MOST_STATES = 100_000_000  # 8 bytes each


class Lookahead(Policy[StorageTask]):
    """A subclass fills `self.future[phase, price, demand, solar, level]`: the expected cost-to-go after a step."""

    future: Array

    def __init__(
        self, task: StorageTask, levels: Levels, grid: Grid, discount: Discount, weekly: bool | None, as_published: bool
    ) -> None:
        super().__init__(task)
        self.plans_for_wear = not task.battery.segments
        self.discount = discount or (0.99 if as_published else 1.0)
        known = task.trace.markov if levels is None and weekly is None else None
        self.relative = not as_published and known is None
        weekly = task.step_s >= 3600 if weekly is None else weekly
        train, trace = task.seen("train"), task.trace[: task.splits["train"].stop]
        self.unit = float(np.median(price_unit(train)))
        price = relative_price(train) * self.unit if self.relative else task.signals["price"][: len(trace)]
        levels = (6 if as_published else (30, 2, 4)) if levels is None else levels
        cycle = known.cycle if known else task.steps_a_day * (7 if weekly else 1)
        counts = [level.shape[1] for level in known.levels] if known else np.broadcast_to(levels, 3).tolist()
        shape = [cycle, *counts, grid or len(level_grid(task.site, task.hours))]
        if (states := np.prod(shape, dtype=float)) > MOST_STATES:
            raise InputError(
                f"A grid of {' x '.join(map(str, shape))} states needs {states * 8 / 1e9:,.1f} GB; the limit is "
                f"{MOST_STATES:,} states. Lower levels or grid, or set weekly=False."
            )
        self.model: MarkovModel = known or MarkovModel.fit(trace.adding({"price": price}), levels, weekly, as_published)
        self.levels = level_grid(task.site, task.hours, grid)
        self.shape = (*(level.shape[1] for level in self.model.levels), len(self.levels))

    def backup(self, price: Array, demand: Array, solar: Array, after: Array) -> Array:
        """The cost-to-go before a step, for every combination of the three signals' values."""
        net = np.broadcast_to(demand[:, None] - solar, self.shape[:3]).flatten()
        price = np.repeat(price, net.size // len(price))
        flat = after.reshape(net.size, -1)
        return backups(self.task.sites, self.task.hours, net, price, np.zeros(net.size), flat).reshape(self.shape)

    def expect(self, phase: int, values: Array) -> Array:
        """The discounted expectation of the next phase's `values`, taken one chain at a time."""
        price, demand, solar = (chain[phase] for chain in self.model.transitions)
        values = demand @ (solar @ values).reshape(*self.shape[:2], -1)
        return ((self.discount * price) @ values.reshape(self.shape[0], -1)).reshape(self.shape)

    def act(self, seen: View) -> Array:
        phase = self.model.phase(seen.hour, seen.weekday)
        price = relative_price(seen) * self.unit if self.relative else seen.price
        states = self.model.states(phase, price, seen.demand_kw, seen.solar_kw)
        values = self.future[phase, states[0], states[1], states[2]]
        if self.relative:
            unit = price_unit(seen)[:, None]
            values = values * unit / self.unit - (seen.reference_price[:, None] - unit) * self.levels / 1000
        signals = net_kw(seen), seen.price, seen.get("carbon_levy")
        return greedy(self.task.sites, self.task.hours, seen.level_kwh, *signals, self.levels, values)

"""Stochastic dynamic programming for real-time prices (Zheng, Jaworski and Xu 2022).

A plan on one forecast sets no value on being ready for a spike. This one solves the coming day for a price that is the
expected one plus a gap from a fitted Markov chain (`gap_chain.py`). It solves again when day-ahead prices come out, and
twelve hours later. Each step takes the move that is best at the true price, against the worth in the present state.
"""

from typing import Any

import numpy as np

from dc_baselines.planning.moves import greedy, level_grid
from dc_baselines.planning.site_forecast import SLACK_HOURS, SiteForecast
from dc_baselines.policy import Policy, candidates
from dc_baselines.registry import register
from dc_baselines.rollout import costs_of
from dc_baselines.storage.gap_chain import BLOCK_HOURS, Anchor, GapChain
from dc_baselines.storage.prices import net_kw
from dc_baselines.storage.worth import chain_worth, costs_to_go, deeper_by_gap, wear_down_to
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.features import PUBLICATION_HOUR, block_edges
from dc_envs.parts.horizon import Outlook
from dc_envs.problems.storage.task import StorageTask

HOURS_A_PLAN = 12
LEVELS_A_STEP, FEWEST_LEVELS, MOST_LEVELS = 4, 32, 216
MOST_SELECTION_STEPS = 45_000
TABLE, STEP = range(2)  # what an env remembers: the number of its table of worths, and how many of its steps are past


@register("gap_dp", problem="storage")
class GapDP(Policy[StorageTask]):
    """Dynamic programming on a Markov chain of the gap to the day-ahead price (Zheng et al. 2022)."""

    plans_for_wear = True
    memory_size = 2

    def __init__(self, task: StorageTask, two_hour_mean: bool | None = None) -> None:
        """Whether the chain's state has the gap's mean over two hours is chosen on the validation split, unless given."""
        super().__init__(task)
        site = task.site
        stride = max(site["charge_kw"], site["discharge_kw"], 1e-9) * task.hours
        gaps = LEVELS_A_STEP * (site["capacity_kwh"] - site["reserve_kwh"]) / stride
        self.levels = level_grid(site, task.hours, int(np.clip(gaps, FEWEST_LEVELS, MOST_LEVELS)) + 1)
        self.deeper = deeper_by_gap(task.battery, self.levels)
        self.forecast, self.anchor = SiteForecast(task), Anchor(task)
        self.forecasters = self.forecast.forecasters
        self.steps_a_block = np.r_[1, np.diff(block_edges(task.step_s))]
        self._tables: dict[int, tuple[int, Array]] = {}  # by env
        self._solved = 0
        self._choose(candidates(two_hour_mean, [True, False]))

    def _choose(self, forms: list[bool]) -> None:
        task, train = self.task, self.task.seen("train")
        windows = task.timeline.weeks("validation")[-MOST_SELECTION_STEPS // (7 * task.steps_a_day) :]

        def cost(form: bool) -> float:
            self.chain = GapChain(self.anchor, train, form)
            return float(costs_of(task, self, windows).sum())

        form = min(forms, key=cost) if len(forms) > 1 and len(windows) else forms[0]
        self.chain = GapChain(self.anchor, train, form)
        self.notes.update(two_hour_mean=form)
        self._tables.clear()

    def solve(self, seen: View) -> Array:
        """Solve for one env's worth after each step until the next plan, by state."""
        task, forecast = self.task, self.forecast
        hours = forecast.hours[None]
        market = self.anchor.path(seen, 1)
        price = market + forecast.on_top(seen, hours)
        net = forecast.demand(seen) - forecast.solar(seen)
        blocks = Outlook(task.hours, net, price, seen.get("carbon_levy")[:, None], 0.0).steps()[0]
        steps = blocks.repeat(self.steps_a_block, axis=0)
        gaps = self.chain.units(seen, market)[0].repeat(self.steps_a_block)[:, None] * self.chain.gaps
        clock = seen.hour[0] + SLACK_HOURS + task.hours * np.arange(len(steps))
        chains = (clock % 24 // BLOCK_HOURS).astype(int)
        end = seen.reference_price[0]
        worth = chain_worth(task.sites, steps, gaps, self.chain.chains, chains, self.levels, self.deeper, end)
        plan = (clock - PUBLICATION_HOUR) // HOURS_A_PLAN
        return worth[plan == plan[0]]

    def worth(self, seen: View) -> Array:
        """Return the worth per MWh after this step, by env and gap between levels."""
        worth = np.empty((len(seen), len(self.deeper)))
        for i, (memory, state) in enumerate(zip(seen.memory, self.chain.states(seen))):
            number, table = self._tables.get(i, (-1, worth))
            if number != memory[TABLE] or memory[STEP] >= len(table):
                self._solved += 1
                self._tables[i] = number, table = self._solved, self.solve(seen.rows([i]))
                memory[:] = number, 0
            worth[i] = table[int(memory[STEP]), state]
            memory[STEP] += 1
        return worth

    def worth_along(self, rows: View) -> Array:
        """Return `worth` for consecutive rows of the trace."""
        states, worth = self.chain.states(rows), np.empty((len(rows), len(self.deeper)), np.float32)
        first = 0
        while first < len(rows):
            table = self.solve(rows.rows([first]))[: len(rows) - first]
            span = slice(first, first + len(table))
            worth[span] = table[np.arange(len(table)), states[span]]
            first = span.stop
        return worth

    def act(self, seen: View) -> Array:
        costs = costs_to_go(self.levels, self.worth(seen)) + wear_down_to(self.task.battery, self.levels, seen)
        signals = net_kw(seen), seen.price, seen.get("carbon_levy")
        return greedy(self.task.sites, self.task.hours, seen.level_kwh, *signals, self.levels, costs)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_tables": {}}

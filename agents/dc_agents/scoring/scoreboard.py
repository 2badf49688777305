"""Scores between doing nothing (0) and hindsight (1), with their intervals."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dc_agents.scoring.cycles import Cycles, cycles_of, wear_measures
from dc_agents.scoring.intervals import FEWEST_BLOCKS, Estimate, share_of
from dc_agents.scoring.measures import measures
from dc_agents.scoring.play import BLINDNESSES, Played
from dc_agents.scoring.reach import doubts_about_reach
from dc_baselines.rollout import episode_costs
from dc_envs.core.fields import COST, SETTLEMENT
from dc_envs.core.records import Array
from dc_envs.data.markov import SIGNALS
from dc_envs.errors import listing
from dc_envs.parts.meter.coincident import NONE
from dc_envs.problems.storage.task import StorageTask
from dc_envs.problems.task import AnyTask

FEWEST_WEEKS = 6
ROUNDING = 1e-9
YARDSTICKS = ("idle", "oracle", "constant", "random")  # they are no controllers, and to lead them says little
TOO_LITTLE_DATA = (
    "The test has under three days or billing periods. That is too little for an interval, so no lead is claimed."
)
NO_LOAD = "There are no scores, since the site has no load and cannot export. Add a demand column, or set export_kw."
NOTHING_TO_SAVE = (
    "Nothing can be saved in this set-up: even hindsight costs as much as doing nothing, so scores are undefined. "
    "Check that there is demand or export, a battery or other freedom, and a price that varies."
)


OPTIMUM = "value_iteration"


def has_known_optimum(task: AnyTask) -> bool:
    """Tell whether value iteration is exact: a plain battery, billed by the step, on a sample of a Markov model."""
    site = task.direct
    if not isinstance(site, StorageTask) or site.trace.markov is None:
        return False
    has_other_signals = site.trace.columns.keys() - set(SIGNALS) or site.config.meter_delay_steps
    return site.has_a_plain_battery and not (site.billing or has_other_signals or site.config.observe)


class Scoreboard:
    """The runs of several policies, among them `idle` and, if the task has one, `oracle`, over the same `windows`.

    Without an oracle there are no scores, and leads are in money."""

    def __init__(self, task: AnyTask, windows: Array, runs: dict[str, list[Played]]) -> None:
        self.task, self.windows, self.runs = task, windows, runs
        self.live = np.arange(len(runs["idle"][0].outs)) < np.diff(windows)  # by episode and step
        self._step_costs: dict[str, Array] = {}
        self.has_oracle = "oracle" in runs
        self.idle_cost = self.cost("idle")
        self.possible = self.idle_cost - self.cost("oracle") if self.has_oracle else np.nan
        rows = slice(task.timeline.row_of(windows[0, 0]), task.timeline.row_of(windows[-1, 1]))
        # Then only the settling of stored energy tells policies apart.
        self.has_no_load = task.has_nothing_to_save(rows)
        self.can_save = not self.has_no_load and self.possible > 1e-9 * max(abs(self.idle_cost), 1)
        self.blocks, self.block_starts = self._blocks()
        self.limits: dict[str, float] = task.config.constraints
        self._shares: dict[str, dict[str, Estimate]] = {}

    def _blocks(self) -> tuple[str, Array]:
        """The spans of time that intervals rest on, and each one's first step."""
        steps, first = self.live.sum(), self.windows[0, 0]
        billing = self.task.billing
        if billing and billing.links_steps:
            opens = billing.opens_period[first + 1 : first + steps]
            return "billing periods", np.flatnonzero(np.r_[True, opens])
        day = self.task.steps_a_day
        name, length = ("weeks", 7 * day) if steps >= FEWEST_WEEKS * 7 * day else ("days", day)
        starts = np.arange(0, max(steps - length // 2, 1), length)  # a short rest joins the last block
        if periods := self.task.timeline.periods:
            later = periods.starts[(periods.starts > first) & (periods.starts < first + steps)] - first
            moved = np.r_[0, later, 0][np.searchsorted(np.r_[0, later], starts)]  # out of the middle of a period
            return f"{name} and the periods of the system's peaks", np.unique(moved)
        return name, starts

    def info(self, name: str, seed: int = 0) -> dict[str, Array]:
        """A run's `info`, in order of time."""
        by_episode = self.runs[name][seed].outs.transpose(1, 0, 2)
        return self.task.arrays.info(by_episode[self.live])

    def cycles(self, name: str, seed: int = 0) -> list[Cycles]:
        by_episode = self.runs[name][seed].outs.transpose(1, 0, 2)
        return list(cycles_of(self.task, [steps[live] for steps, live in zip(by_episode, self.live)]))

    def _measures(self, name: str, seed: int) -> dict[str, float]:
        return measures(self.task, self.info(name, seed)) | wear_measures(self.cycles(name, seed))

    def step_costs(self, name: str) -> Array:
        """Return a policy's costs by seed and step, with settlements."""
        if name not in self._step_costs:
            costs = [run.outs[..., COST] + run.outs[..., SETTLEMENT] for run in self.runs[name]]
            self._step_costs[name] = np.array([cost.T[self.live] for cost in costs])
        return self._step_costs[name]

    def cost(self, name: str) -> float:
        """Return a policy's cost over all episodes, as the mean over seeds."""
        return float(self.step_costs(name).sum(axis=1).mean())

    def savings(self, name: str) -> Array:
        """Return a policy's savings by seed and block."""
        return np.add.reduceat(self.step_costs("idle") - self.step_costs(name), self.block_starts, axis=1)

    def score(self, name: str) -> Estimate:
        return share_of(self.savings("oracle")[0], self.savings(name)) if self.can_save else Estimate(np.nan)

    def shares(self, name: str) -> dict[str, Estimate]:
        """Estimate a policy's measures, each as a share of its base, for those that constraints and objectives name."""
        if name not in self._shares:
            infos = [self.info(name, seed) for seed in range(len(self.runs[name]))]
            self._shares[name] = {}
            for k, measure in enumerate(self.task.config.measured):
                amounts, bases = (
                    np.add.reduceat(np.array([info[field][:, k] for info in infos]), self.block_starts, axis=1)
                    for field in ("measure_amounts", "measure_bases")
                )
                self._shares[name][measure] = share_of(bases.mean(axis=0) + 1e-30, amounts)
        return self._shares[name]

    def excess(self, name: str) -> float:
        """Return by how much a policy exceeds the limits, added up. It is feasible if that is 0."""
        if name == "oracle":
            return 0.0
        return sum(
            max(self.shares(name)[measure].mean - limit - ROUNDING, 0.0) for measure, limit in self.limits.items()
        )

    @property
    def has_intervals(self) -> bool:
        return len(self.block_starts) >= FEWEST_BLOCKS

    @cached_property
    def best_baseline(self) -> str:
        """The cheapest of the built-in policies that were played, the oracle aside. If none is feasible, the nearest."""
        baselines = [name for name, runs in self.runs.items() if all(run.facts.get("is_baseline") for run in runs)]
        return min(
            ["idle", *(name for name in baselines if name != "oracle")],
            key=lambda name: (self.excess(name), self.cost(name)),
        )

    @property
    def has_a_real_baseline(self) -> bool:
        if self.excess(self.best_baseline):
            return False
        return any(name not in YARDSTICKS and runs[0].facts.get("is_baseline") for name, runs in self.runs.items())

    def doubts(self) -> list[str]:
        """List why these scores cannot be taken at their word."""
        doubts = []
        if self.has_oracle and self.runs["oracle"][0].facts.get("is_no_optimum"):
            doubts.append(
                "The oracle's solver ran out of time, so its plan is neither the optimum nor a bound, and every score is "
                "too high. Use shorter episodes."
            )
        elif self.has_oracle:
            least = self.cost("oracle") - 1e-3 * abs(self.possible) - 1e-7 * abs(self.idle_cost)
            cheapest = np.mean if self.limits else np.min  # a limit holds for the mean over the seeds
            feasible = [name for name in self.runs if not self.excess(name)]
            if winners := [name for name in feasible if cheapest(self.step_costs(name).sum(axis=1)) < least]:
                doubts.append(
                    f"The oracle was beaten, by {listing(winners)}, so no score here can be trusted. A part's `plan` "
                    "forbids something that its `step` allows: try it with dc_envs.check_part."
                )
        peaks = self.task.system_peaks
        first, end = self.windows[0, 0], self.windows[-1, 1]
        if peaks and (peaks.period[first:end] != NONE).any() and not peaks.whole_periods_in(first, end):
            doubts.append(
                "The test holds no whole period of the system's peaks, so their charge is no true bill: a period that "
                "began before the test is left out, and one that it begins is charged in full. Test on whole periods."
            )
        return doubts + self._doubts_about_reach

    @cached_property
    def _doubts_about_reach(self) -> list[str]:
        return doubts_about_reach(self.task, self.windows, self.info("idle"))

    def lead(self, name: str, over: str) -> Estimate:
        """Estimate one policy's lead over another.

        Both meet the same blocks, so this interval is far narrower than either score's own."""
        if self.has_oracle and not (self.can_save or self.limits):
            return Estimate(np.nan)
        blocks = len(self.block_starts)
        possible = self.savings("oracle")[0] if self.can_save else np.full(blocks, 1 / blocks)
        return share_of(possible, self.savings(name), self.savings(over))

    def _row(self, name: str) -> dict[str, Any]:
        runs = self.runs[name]
        cost = self.cost(name)
        saving = self.idle_cost - cost
        score = self.score(name)
        by_seed = pd.DataFrame([self._measures(name, seed) for seed in range(len(runs))])
        is_bound = any(run.facts.get("is_bound", False) for run in runs)
        lead = Estimate(np.nan) if self.excess(name) else self.lead(name, self.best_baseline)
        return (
            {
                "policy": name,
                "cost": cost,
                "score": saving / self.possible if self.can_save else np.nan,
                "score_low": score.low,
                "score_high": score.high,
                "saving": saving,
                "saving_percent": 100 * saving / abs(self.idle_cost) if self.idle_cost else np.nan,
                "seeds": len(runs),
                **(
                    by_seed.mean() * (np.nan if is_bound else 1)
                ).to_dict(),  # no policy that was played goes with a bound
                "is_bound": is_bound,
                "best_baseline": self.best_baseline,
                "lead": lead.mean,
                "lead_low": lead.low,
                "lead_high": lead.high,
            }
            | self._limits(name, is_bound)
            | self._regret(name)
            | self._blindness(name)
            | self._form(name)
        )

    def _limits(self, name: str, is_bound: bool) -> dict[str, float | bool]:
        columns: dict[str, float | bool] = {}
        for measure, share in self.shares(name).items() if self.task.config.measured else ():
            share = Estimate(np.nan) if is_bound else share
            columns |= {measure: share.mean, f"{measure}_low": share.low, f"{measure}_high": share.high}
        return columns | ({"feasible": not self.excess(name)} if self.limits else {})

    def _regret(self, name: str) -> dict[str, float]:
        """Where the best possible policy is known and was played, give its lead over this one."""
        if OPTIMUM not in self.runs or not has_known_optimum(self.task):
            return {}
        regret = self.lead(OPTIMUM, name)
        return {"regret": regret.mean, "regret_low": regret.low, "regret_high": regret.high}

    def _form(self, name: str) -> dict[str, str]:
        """If any policy had another form of -v1's observation or action, say which form this one had."""
        if not any(runs[0].facts.get("played_with") for runs in self.runs.values()):
            return {}
        return {"played_with": self.runs[name][0].facts.get("played_with", "")}

    def _blindness(self, name: str) -> dict[str, bool]:
        facts = self.runs[name][0].facts
        return {
            column: name != "idle" and facts.get(blindness.fact, False)
            for column, blindness in BLINDNESSES.items()
            if blindness.applies(self.task)
        }

    def summary(self) -> pd.DataFrame:
        """A row a policy, best first. Those that are not feasible come last."""
        table = pd.DataFrame([self._row(name) for name in self.runs]).sort_values("cost", kind="stable")
        if self.limits:
            table = table.sort_values("feasible", ascending=False, kind="stable")
        return table.reset_index(drop=True)

    def episodes(self) -> pd.DataFrame:
        """A row for each policy, seed and episode."""
        starts = [str(self.task.timeline.stamp(row)) for row in self.windows[:, 0]]
        idle_costs = episode_costs(self.runs["idle"][0].outs)
        tables = []
        for name, runs in self.runs.items():
            for seed, run in enumerate(runs):
                costs = episode_costs(run.outs)
                columns = {
                    "policy": name,
                    "seed": run.facts.get("seed", seed),
                    "episode": np.arange(len(starts)),
                    "start": starts,
                    "steps": np.diff(self.windows).ravel(),
                    "cost": costs,
                    "settlement": run.outs[..., SETTLEMENT].sum(axis=0),
                    "saving": idle_costs - costs,
                }
                tables.append(pd.DataFrame(columns))
        return pd.concat(tables)

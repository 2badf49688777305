"""Scores over several tasks: the mean and the interquartile mean, after Agarwal et al. (2021).

Their intervals come from draws of each task's score, from the t distribution of its own interval. Tasks in one market meet
the same weeks, so they are taken to err together.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import trim_mean

from dc_agents.scoring.intervals import Estimate
from dc_agents.scoring.scoreboard import Scoreboard
from dc_agents.scoring.site_scores import SiteScores, means_in
from dc_envs.tasks import V1

BEST_BASELINE = "best baseline"  # each task's own
DRAWS = 4000


@dataclass(frozen=True)
class TaskScores:
    """What is kept of one task's scoreboard."""

    summary: pd.DataFrame  # indexed by policy
    scores: dict[str, Estimate]
    leads: dict[str, Estimate]  # over the best baseline
    best_baseline: str
    over_constant: Estimate  # the best baseline's lead
    has_a_real_baseline: bool
    doubts: list[str]

    @classmethod
    def of(cls, board: Scoreboard | SiteScores, summary: pd.DataFrame) -> "TaskScores":
        scores = {name: board.score(name) for name in board.runs}
        best = board.best_baseline
        leads = {name: board.lead(name, best) for name in board.runs}
        over_constant = board.lead(best, "constant" if "constant" in board.runs else "idle")
        means = means_in(summary).set_index("policy")
        return cls(means, scores, leads, best, over_constant, board.has_a_real_baseline, board.doubts())

    def name_for(self, policy: str) -> str:
        return self.best_baseline if policy == BEST_BASELINE else policy

    def is_infeasible(self, policy: str) -> bool:
        """Tell whether a policy was played on this task, and exceeded one of its limits."""
        name = self.name_for(policy)
        return name in self.summary.index and not self.summary.loc[name].get("feasible", True)


def over_tasks(scores: dict[str, Estimate]) -> list[float]:
    """The mean and its interval's ends, then the same for the interquartile mean. Tasks are named `Problem-Market`."""
    rng, shares = np.random.default_rng(0), (np.arange(DRAWS) + 0.5) / DRAWS
    luck = {market: rng.permutation(shares) for market in dict.fromkeys(_market_of(task) for task in scores)}
    draws = np.array([score.quantiles(luck[_market_of(task)]) for task, score in scores.items()])
    means = np.array([score.mean for score in scores.values()])
    figures = []
    for trimmed in (0.0, 0.25):
        ends = np.quantile(trim_mean(draws, trimmed), [0.025, 0.975]) if np.isfinite(draws).all() else [np.nan] * 2
        figures += [trim_mean(means, trimmed), *ends]
    return figures


def _market_of(task: str) -> str:
    return task.removesuffix(V1).partition("-")[2]


def aggregate(tasks: dict[str, TaskScores]) -> pd.DataFrame:
    """A row for each policy that was played on all tasks."""
    first, *_ = tasks.values()
    everywhere = [name for name in first.scores if all(name in task.scores for task in tasks.values())]
    rows = {
        policy: over_tasks({name: task.scores[task.name_for(policy)] for name, task in tasks.items()})
        for policy in [BEST_BASELINE, *(name for name in everywhere if name not in ("idle", "oracle"))]
    }
    return pd.DataFrame.from_dict(
        rows, "index", columns=["mean", "mean_low", "mean_high", "iqm", "iqm_low", "iqm_high"]
    )


def _column(estimates: Mapping[str, Estimate | None], name: str) -> pd.DataFrame:
    """Return a column by task, and over all of them if none is missing: the figure, and its interval's ends."""
    known = {task: estimate for task, estimate in estimates.items() if estimate}
    rows = {task: [each.mean, each.low, each.high] for task, each in known.items()}
    if len(known) == len(estimates):
        figures = over_tasks(known)
        rows |= {"mean": figures[:3], "iqm": figures[3:]}
    table = pd.DataFrame.from_dict(rows, "index", float, [name, f"{name}_low", f"{name}_high"])
    return table.reindex([*estimates, "mean", "iqm"])


def with_intervals(tasks: Mapping[str, TaskScores], contenders: Sequence[str]) -> pd.DataFrame:
    """Tabulate tasks and aggregates by scores, and for the `contenders` their leads over the best baseline."""
    columns = []
    for policy in ["constant", BEST_BASELINE, *contenders]:
        columns.append(_column({name: task.scores.get(task.name_for(policy)) for name, task in tasks.items()}, policy))
        if policy in contenders:
            columns.append(_column({name: task.leads.get(policy) for name, task in tasks.items()}, f"{policy}_lead"))
    return pd.concat(columns, axis=1).rename_axis("task")

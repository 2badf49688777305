"""Scores at several sites, and their mean."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from dc_agents.scoring.intervals import Estimate, share_of
from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.core.records import Array
from dc_envs.errors import listing

MEAN = "mean"  # in the place of a site's name


class SiteScores:
    """The mean of several sites' scores, with the interface of a Scoreboard. Its policies are those played at all sites."""

    def __init__(self, boards: Mapping[str, Scoreboard]) -> None:
        self.boards = dict(boards)
        first, *_ = boards.values()
        self.runs = {
            name: runs for name, runs in first.runs.items() if all(name in each.runs for each in boards.values())
        }
        self.scored = [board for board in boards.values() if board.can_save]
        self.has_a_real_baseline = all(board.has_a_real_baseline for board in boards.values())
        self.limits = first.limits
        self.has_intervals = all(board.has_intervals for board in boards.values())

    def _shares(self, name: str) -> Array:
        """Return, by seed and block, the mean of the sites' savings, each as a share of all that was possible there.

        Blocks are paired across sites, so that the interval allows for sites that are lucky together."""
        seeds = min(len(board.runs[name]) for board in self.scored)
        blocks = min(len(board.block_starts) for board in self.scored)
        shares = []
        for board in self.scored:
            starts = np.arange(blocks) * len(board.block_starts) // blocks
            shares.append(np.add.reduceat(board.savings(name)[:seeds], starts, axis=1) / board.possible)
        return np.mean(shares, axis=0)

    def score(self, name: str) -> Estimate:
        return share_of(self._shares("oracle")[0], self._shares(name)) if self.scored else Estimate(np.nan)

    def lead(self, name: str, over: str) -> Estimate:
        if not self.scored:
            return Estimate(np.nan)
        return share_of(self._shares("oracle")[0], self._shares(name), self._shares(over))

    @cached_property
    def best_baseline(self) -> str:
        names = [name for name, runs in self.runs.items() if runs[0].facts.get("is_baseline") and name != "oracle"]
        return max(["idle", *names], key=lambda name: (-self.excess(name), self.score(name).mean))

    def excess(self, name: str) -> float:
        """Add up by how much a policy exceeds the limits. To be feasible, it must keep them at every site."""
        return sum(board.excess(name) for board in self.boards.values())

    def doubts(self) -> list[str]:
        doubts = [f"{site}: {doubt}" for site, board in self.boards.items() for doubt in board.doubts()]
        if idle := [site for site, board in self.boards.items() if board.has_oracle and not board.can_save]:
            doubts.append(f"Nothing can be saved at {listing(idle)}, so the mean score leaves that out.")
        return doubts

    def summary(self) -> pd.DataFrame:
        return self.with_means({name: board.summary() for name, board in self.boards.items()})

    def with_means(self, summaries: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """The sites' summaries as one table with a column `site`, and then a row for each policy's means, best first."""
        by_site = pd.concat(summaries, names=["site", None]).reset_index("site").reset_index(drop=True)
        rows = []
        for name in self.runs:
            own, score, lead = by_site[by_site["policy"] == name], self.score(name), self.lead(name, self.best_baseline)
            lead = Estimate(np.nan) if self.excess(name) else lead
            row = (
                own.iloc[0].to_dict()
                | own.select_dtypes(float).mean().to_dict()
                | own.select_dtypes(bool).any().to_dict()
            )
            row |= {"site": MEAN, "score": score.mean, "score_low": score.low, "score_high": score.high}
            row |= {"feasible": not self.excess(name)} if self.limits else {}
            rows.append(
                row
                | {"best_baseline": self.best_baseline, "lead": lead.mean, "lead_low": lead.low, "lead_high": lead.high}
            )
        means = pd.DataFrame(rows).sort_values(["score", "saving"], ascending=False, kind="stable")
        return pd.concat([by_site, means], ignore_index=True)


def means_in(summary: pd.DataFrame) -> pd.DataFrame:
    """A row a policy, from the summary of one site or of several."""
    if "site" not in summary:
        return summary
    return summary[summary["site"] == MEAN].drop(columns="site").reset_index(drop=True)

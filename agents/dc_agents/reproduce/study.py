"""What a study returns, and its way to play a policy: by the public env and `predict`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from dc_agents.report.charts import PALETTE, Chart, legend, panels, styled
from dc_agents.scoring.play import episode
from dc_baselines import make_policy
from dc_envs.core.records import Array


@dataclass(frozen=True)
class Claim:
    source: str
    claim: str
    published: str
    ours: str
    verdict: str
    why: str


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def judge(
        self,
        source: str,
        claim: str,
        published: str,
        ours: str,
        holds: Any,
        unless: str,
        private: bool = False,
        doubt: Any = "",
    ) -> None:
        """Record a verdict on a claim.

        `unless` says why the claim may fail. `private` marks a figure that belongs to data which we do not have.

        `doubt`, if there is one, says why holding would show nothing."""
        if holds:
            verdict, why = ("inconclusive", doubt) if doubt else ("matches", "")
        else:
            verdict, why = "needs data that is not public" if private else "differs", unless
        self.claims.append(Claim(source, claim, published, ours, verdict, why))

    def lines(self, title: str, caption: str, table: pd.DataFrame, ylabel: str) -> None:
        """A chart with a line for each column."""
        with styled():
            figure, (axis,) = panels(height=2.8)
            for k, (name, values) in enumerate(table.items()):
                axis.plot(
                    table.index, values, "o-" if len(table) < 15 else "-", label=name, color=PALETTE[k % len(PALETTE)]
                )
            axis.set(xlabel=table.index.name, ylabel=ylabel)
            legend(axis)
        self.charts.append(Chart(title, caption, figure))


def if_idle(passes: Any) -> str:
    """The doubt about a test that doing nothing `passes`."""
    return "Doing nothing would pass this test too." if passes else ""


def make(name: str, **keywords: Any) -> Any:
    """An env whose split, by default the test split, is one episode."""
    return gym.make(f"dc_envs/{name}-v0", **{"split": "test", "episode_steps": None, **keywords})


def play(env: Any, policy: Any, seed: int = 0, start: int = 0, **options: Any) -> dict[str, Array]:
    """One episode's `info`, stacked by step. `policy` is a policy or a baseline's name."""
    policy = make_policy(policy, env, **options) if isinstance(policy, str) else policy
    infos = [step.info for step in episode(env, policy, seed, {"start": start})]
    return {name: np.array([info[name] for info in infos]) for name in infos[0]}


def cost(env: Any, policy: Any, **options: Any) -> float:
    info = play(env, policy, **options)
    return float(info["cost"].sum() + info["settlement"].sum())


def joined(values: Iterable[Any], form: str = "g") -> str:
    return ", ".join(format(value, form) for value in values)


def table_of(step: str, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns, pd.date_range("2021-01-04", periods=len(next(iter(columns.values()))), freq=step))

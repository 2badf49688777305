"""What a report shows of constraints and objectives."""

from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from dc_agents.report.charts import Chart, Drawing, legend, panels
from dc_agents.scoring.fronts import front_of_runs
from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.errors import listing
from dc_envs.problems.measures import MEASURES

LABELS = {
    "cost": "cost",
    "late_share": "share of requests that are late",
    "emissions_share": "emissions, as a share of doing nothing's",
    "life_per_year": "share of the battery's life used in a year",
    "lost_work_share": "share of the work that is lost",
}
MOST_PANELS = 3


def measure_columns(summary: pd.DataFrame) -> dict[str, list[str]]:
    """Return the measures that have intervals, and whether each policy is feasible, as columns of text."""

    def within(row: pd.Series, name: str) -> str:
        reach = row[f"{name}_high"] - row[name]
        return "" if pd.isna(row[name]) else f"{row[name]:z.2%}" + ("" if pd.isna(reach) else f" ±{reach:.2%}")

    rows = [row for _, row in summary.iterrows()]
    columns = {name: [within(row, name) for row in rows] for name in MEASURES if f"{name}_high" in summary}
    return columns | (
        {"feasible": ["yes" if row["feasible"] else "NO" for row in rows]} if "feasible" in summary else {}
    )


def remarks(board: Scoreboard) -> list[str]:
    if not board.limits:
        return []
    limits = " and ".join(f"{name} at most {limit:.2%}" for name, limit in board.limits.items())
    notes = [f"A policy is feasible if it keeps {limits} over the whole test. The oracle is a bound under that limit."]
    if infeasible := [name for name in board.runs if board.excess(name)]:
        notes.append(f"Not feasible, and so ahead of nobody, whatever the score: {listing(infeasible)}.")
    return notes


def _limit_chart(drawing: Drawing) -> Chart:
    board, summary = drawing.board, drawing.summary
    figure, axes = panels(columns=len(board.limits), height=3.6)
    for axis, (measure, limit) in zip(axes, board.limits.items()):
        for name in drawing.played:
            row = summary.loc[name]
            reach = row[f"{measure}_high"] - row[measure]
            face = drawing.colour[name] if row["feasible"] else "white"
            style = {"color": drawing.colour[name], "markerfacecolor": face, "marker": "o", "linestyle": ""}
            axis.errorbar(100 * row[measure], row["cost"], xerr=100 * reach if reach > 0 else None, label=name, **style)
        axis.axvline(100 * limit, color="#222222", linestyle="--", label="the limit")
        if board.has_oracle:
            axis.axhline(summary.loc["oracle", "cost"], color="#222222", linestyle=":", label="the bound")
        axis.set(xlabel=f"{LABELS[measure]}, %", ylabel="cost")
    legend(axes[-1])
    caption = "Feasible policies are filled, and lie left of the limit. Lower is cheaper. Bars are 95% intervals."
    return Chart("Cost against the limit", caption, figure)


def _front_chart(drawing: Drawing) -> Chart:
    objectives, table = drawing.task.config.objectives, front_of_runs(drawing.task, drawing.board.runs)
    pairs, volumes = list(combinations(objectives, 2))[:MOST_PANELS], table.attrs["hypervolume"]
    figure, axes = panels(rows=len(pairs), height=3.4 * len(pairs))
    for axis, (upwards, across) in zip(axes, pairs):
        for name, points in table.groupby("policy", sort=False):
            is_curve = len(objectives) == 2 and name not in drawing.agents
            label = name if pd.isna(volumes[name]) else f"{name} ({volumes[name]:.2f})"
            style = {
                "color": drawing.colour[name],
                "marker": "o",
                "markersize": 4,
                "linestyle": "-" if is_curve else "",
            }
            axis.plot(points[across], points[upwards], label=label, **style)
        axis.set(xlabel=LABELS[across], ylabel=LABELS[upwards])
    legend(axes[0])
    caption = (
        "Down and left is better. A baseline has a point for each price on the measures, and an agent one for each seed, "
        "trained for cost alone. Brackets hold each policy's hypervolume as a share of hindsight's. front.csv has the points."
    )
    return Chart("The trade-off between the objectives", caption, figure)


def charts(drawing: Drawing) -> Iterator[Chart]:
    if drawing.board.limits:
        yield _limit_chart(drawing)
    if drawing.task.config.objectives:
        yield _front_chart(drawing)

"""Figures for DayAhead-v0, and those about daily bills that DataCenter-v0 shares."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from dc_agents.report.charts import PALETTE, Chart, Drawing, dated, legend, panels
from dc_agents.scoring.measures import cvar
from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.core.records import Array


def saving_of(board: Scoreboard, name: str, over: str) -> str:
    cost, other = board.cost(name), board.cost(over)
    return f"{other - cost:,.0f} ({100 * (other - cost) / abs(other):.2f}%)"


def remarks(board: Scoreboard) -> Iterator[str]:
    if {"stochastic", "expected_value"} <= board.runs.keys():
        in_sample = board.runs["stochastic"][0].facts["notes"].get("in_sample_vss_percent", np.nan)
        yield (
            f"The value of the stochastic solution over expected_value is {in_sample:.2f}% in sample, "
            f"and {saving_of(board, 'stochastic', 'expected_value')} on the test days."
        )


def daily_costs(drawing: Drawing, by_day: Callable[[Array], Array]) -> Chart:
    names = ["idle", *drawing.ranked[::-1]]
    days = [by_day(drawing.board.info(name)["cost"]) for name in names]
    figure, (axis,) = panels(height=0.9 + 0.4 * len(names))
    axis.boxplot(days, orientation="horizontal", tick_labels=names, whis=(5, 95), flierprops={"markersize": 2})
    axis.plot(list(map(cvar, days)), np.arange(len(names)) + 1, "D", color=PALETTE[1], label="CVaR 95%")
    axis.set_xlabel("a day's cost")
    legend(axis)
    return Chart(
        "Daily cost",
        "Boxes span the quartiles and whiskers 5% to 95%. CVaR is the mean of the dearest 5% of days.",
        figure,
    )


def bill_by_parts(drawing: Drawing, parts: dict[str, list[str]]) -> Chart:
    names = ["idle", *drawing.ranked[::-1]]
    figure, (axis,) = panels(height=1.4 + 0.3 * len(names))
    ends = np.zeros((2, len(names)))
    for colour, (label, keys) in zip(PALETTE, parts.items()):
        amounts = np.array([sum(drawing.board.info(name)[key].sum() for key in keys) for name in names])
        side = (amounts < 0).astype(int), np.arange(len(names))
        axis.barh(side[1], amounts, left=ends[side], color=colour, label=label, tick_label=names)
        ends[side] += amounts
    axis.set_xlabel("cost over the test split")
    legend(axis)
    return Chart("The bill by its parts", "Before settlements. Agents show their first seed.", figure)


def figures(drawing: Drawing) -> Iterator[Chart]:
    days = drawing.stretch()
    figure, axes = panels(2, height=4.6, sharex=True)
    idle = drawing.board.info("idle")
    real = np.arange(25) < idle["hours"][days, None]
    times = pd.date_range(drawing.times[days][0], periods=real.sum(), freq="h")
    for key, colour in (("price", "#555555"), ("day_ahead_price", PALETTE[4])):
        axes[0].step(times, idle[key][days][real], where="post", color=colour, label=key)
    axes[1].fill_between(times, idle["net_demand_kw"][days][real], step="post", color="#dddddd", label="net demand")
    for name in drawing.leaders:
        axes[1].step(
            times,
            drawing.board.info(name)["committed_kw"][days][real],
            where="post",
            color=drawing.colour[name],
            label=name,
        )
    for axis, title in zip(axes, ("Price per MWh", "Commitment, kW")):
        axis.set_title(title)
        legend(axis)
    dated(axes[1])
    yield Chart("Commitment against what happened", "The test week whose possible saving is the median.", figure)
    yield daily_costs(drawing, lambda costs: costs)
    yield bill_by_parts(
        drawing, {"day-ahead": ["day_ahead_cost"], "real time": ["real_time_cost"], "waste": ["waste_cost"]}
    )

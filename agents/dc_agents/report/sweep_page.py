"""A sweep's report: the best points, and heat maps."""

from collections.abc import Iterator
from itertools import chain, combinations, cycle, product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dc_agents.report.charts import PALETTE, Chart, legend, panels
from dc_agents.report.page import number, page

MEASURES = {"saving_percent": "saving over doing nothing, %", "score": "score", "cost": "cost"}
CARBON = ("cost_without_levy", "emissions_kg")


def heat_map(axis: Axes, rows: pd.DataFrame, down: str, across: str, measure: str) -> None:
    means = rows.groupby([down, across])[measure].mean().unstack()
    cells = means.reindex(index=rows[down].unique(), columns=rows[across].unique())
    axis.imshow(cells, cmap="Blues", aspect="auto", alpha=0.6, origin="lower")
    for (y, x), value in np.ndenumerate(cells.to_numpy()):
        text = f"{value / 1000:.0f}k" if abs(value) > 9999 else number(float(value))
        axis.text(x, y, text, ha="center", va="center", fontsize=8)
    axis.set_xticks(range(cells.shape[1]), [str(label)[-20:] for label in cells.columns])
    axis.set_yticks(range(cells.shape[0]), [str(label)[-20:] for label in cells.index])
    axis.set(title=MEASURES[measure], xlabel=across.replace("env.", ""))
    axis.grid(False)


def heat_maps(table: pd.DataFrame, keys: list[str]) -> Iterator[Chart]:
    """Draw a heat map for each policy and pair of settings; with one setting, policies go down the side."""
    policies = [name for name in table["policy"].unique() if name not in ("idle", "oracle", "constant")] or ["oracle"]
    varied = [key for key in keys if table[key].nunique() > 1] or keys
    pairs = list(combinations(varied, 2)) or [("policy", varied[0])]
    for policy, (down, across) in product(policies if len(varied) > 1 else [None], pairs):
        rows = table[table["policy"] == policy] if policy else table
        figure, axes = panels(1, len(MEASURES), 1.4 + 0.4 * rows[down].nunique(), sharey=True)
        for axis, measure in zip(axes, MEASURES):
            heat_map(axis, rows, down, across, measure)
        axes[0].set_ylabel(down.replace("env.", "").replace("+", " +\n"))
        others = ", ".join(key for key in varied if key not in (down, across))
        yield Chart(
            f"{policy or 'All policies'}: {down} and {across}", f"Means over {others}." if others else "", figure
        )


def trade_off(table: pd.DataFrame, keys: list[str]) -> Iterator[Chart]:
    """Draw cost against emissions, where points have a carbon price."""
    if "cost_without_levy" not in table:
        return
    table = table.dropna(subset=list(CARBON))
    prices = [key for key in keys if "carbon_price" in key]
    figure, (axis,) = panels(height=4)
    for (policy, rows), colour in zip(table.groupby("policy", sort=False), cycle(PALETTE)):
        rows, style = rows.sort_values(prices), "o-" if prices == keys else "o"
        axis.plot(
            rows["emissions_kg"] / 1000, rows["cost_without_levy"], style, color=colour, label=policy, markersize=4
        )
        for _, row in rows.iterrows() if prices == keys and policy not in ("idle", "constant") else ():
            place = row["emissions_kg"] / 1000, row["cost_without_levy"]
            axis.annotate(number(row[prices[0]]), place, (3, 3), textcoords="offset points", fontsize=7, color=colour)
    axis.set(xlabel="emissions, tonnes", ylabel="the bill without the levy")
    legend(axis)
    labels = " Its label is the carbon price per tonne." if prices == keys else ""
    yield Chart("Money against emissions", f"A dot is a point of the sweep.{labels}", figure)


def rivals(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The main columns, without the two ends of the score unless they are all there is."""
    rows = table[~table["policy"].isin(["idle", "oracle"])]
    carbon = CARBON if "cost_without_levy" in table else ()
    return (rows if len(rows) else table)[[*keys, "policy", "cost", "saving", "saving_percent", "score", *carbon]]


def sweep_page(
    title: str, table: pd.DataFrame, keys: list[str], points: int, notes: list[str], tested: dict[str, str]
) -> str:
    shown = rivals(table, keys)
    best = shown.loc[shown["saving"].idxmax()]
    where = ", ".join(f"{key} = {best[key]}" for key in keys)
    answer = f"Of {points} points, {best['policy']} saves the most, {number(best['saving'])}, at {where}."
    top = shown.nlargest(5, "saving").map(number)
    return page(
        title,
        answer,
        notes,
        top,
        chain(trade_off(table, keys), heat_maps(table, keys)),
        {"All points": shown.map(number)},
        tested,
    )

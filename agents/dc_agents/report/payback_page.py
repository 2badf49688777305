"""The page of `dc-envs payback`."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from dc_agents.report.charts import PALETTE, Chart, legend, panels
from dc_agents.report.page import page
from dc_agents.scoring.cash import Cash, Terms
from dc_envs.parts.battery.ageing import Ageing

HINDSIGHT = "hindsight_"  # before the names of the oracle's columns
FORMS = {
    "saving_per_year": ("saving a year", "{:z,.0f}"),
    "years_of_life": ("years of life", "{:.1f}"),
    "npv": ("NPV", "{:z,.0f}"),
    "irr": ("IRR", "{:z.1%}"),
    "payback_years": ("payback, years", "{:.1f}"),
    "assumed_saving_per_year": ("work and load spared a year", "{:z,.0f}"),
    "npv_with_assumed": ("NPV with those", "{:z,.0f}"),
}
ASSUMED_COLUMNS = ("assumed_saving_per_year", "npv_with_assumed")  # a table has them only where they differ from cash


class Size(NamedTuple):
    capacity_kwh: float
    power_kw: float

    def __str__(self) -> str:
        return f"{self.capacity_kwh:,g} kWh and {self.power_kw:,g} kW"


def _best(table: pd.DataFrame, column: str = "npv") -> tuple[Size, pd.Series]:
    """Return the best of the sizes that are a battery."""
    row = table.loc[table.loc[table["capacity_kwh"] > 0, column].idxmax()]
    return Size(row["capacity_kwh"], row["power_kw"]), row


def answer(table: pd.DataFrame, terms: Terms, policy: str) -> str:
    size, row = _best(table)
    worth = f"a net present value (NPV) of {row['npv']:z,.0f} over {terms.years} years"
    if row["npv"] <= 0:
        ours = f"At these prices no battery pays. The least bad is {size}, with {worth}."
    else:
        pays_back = "" if pd.isna(row["payback_years"]) else f", pays back in {row['payback_years']:.1f} years,"
        saves = f"saves {row['saving_per_year']:,.0f} a year"
        ours = f"The best size is {size}. Run by {policy}, it {saves}{pays_back} and has {worth}."
    size, row = _best(table, f"{HINDSIGHT}npv")
    promise = (
        f"promise {row[f'{HINDSIGHT}npv']:,.0f}, for {size}" if row[f"{HINDSIGHT}npv"] > 0 else "find none that pays"
    )
    return f"{ours} Planning with hindsight would {promise}.{_beyond_cash(table)}"


def _beyond_cash(table: pd.DataFrame) -> str:
    """Say what lost work and unserved load add to the answer, if a battery spares any."""
    if "npv_with_assumed" not in table:
        return ""
    size, row = _best(table, "npv_with_assumed")
    return (
        f" That is cash alone. At the assumed values of lost work and unserved load, {size} spare a further "
        f"{row['assumed_saving_per_year']:z,.0f} a year, and have the best NPV with it: {row['npv_with_assumed']:z,.0f}."
    )


def readable(table: pd.DataFrame, with_hindsight: bool = True) -> pd.DataFrame:
    """Format the table best first, with hindsight's figure in brackets beside each."""
    table = table.sort_values("npv", ascending=False, kind="stable")
    shown = table[list(Size._fields)].map("{:,g}".format).set_axis(["kWh", "kW"], axis=1)
    for column in filter(table.__contains__, FORMS):
        title, form = FORMS[column]
        ours, theirs = (
            table[name].map(form.format, na_action="ignore").astype(object).fillna("-")
            for name in (column, HINDSIGHT + column)
        )
        shown[title] = (ours + " (" + theirs + ")" if with_hindsight else ours).where(table["capacity_kwh"] > 0, ours)
    return shown


def heat_map(table: pd.DataFrame, policy: str) -> Chart:
    sizes = table[table["capacity_kwh"] > 0]
    reach = sizes[["npv", f"{HINDSIGHT}npv"]].abs().max(axis=None)
    figure, axes = panels(1, 2, 1.4 + 0.5 * sizes["power_kw"].nunique(), sharey=True)
    for axis, column, title in zip(axes, ("npv", f"{HINDSIGHT}npv"), (f"Run by {policy}", "With hindsight")):
        cells = sizes.pivot(index="power_kw", columns="capacity_kwh", values=column)
        axis.imshow(cells, cmap="RdBu", vmin=-1.6 * reach, vmax=1.6 * reach, aspect="auto", origin="lower")
        for (y, x), value in np.ndenumerate(cells.to_numpy()):
            axis.text(x, y, f"{value / 1000:z,.0f}k" if reach > 9999 else f"{value:z,.0f}", ha="center", va="center")
        axis.set_xticks(range(cells.shape[1]), [f"{kwh:,g}" for kwh in cells.columns])
        axis.set_yticks(range(cells.shape[0]), [f"{kw:,g}" for kw in cells.index])
        axis.set(title=title, xlabel="capacity, kWh")
        axis.grid(False)
    axes[0].set_ylabel("power, kW")
    return Chart("Net present value by size", "Blue pays and red does not. No battery at all is 0.", figure)


def cash_by_year(size: Size, cash: Cash) -> Chart:
    figure, (axis,) = panels()
    years = np.arange(len(cash.flows))
    above, below = np.zeros(len(years)), np.zeros(len(years))
    parts = {"saving": cash.saving, "purchase": cash.purchase, "cells": cash.cells, "upkeep": cash.upkeep}
    for colour, (label, values) in zip(PALETTE, parts.items()):
        axis.bar(years, values, bottom=np.where(values >= 0, above, below), color=colour, label=label)
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    axis.plot(years, np.cumsum(cash.money), "o-", color="#222222", markersize=3, label="cash so far")
    axis.use_sticky_edges = False
    axis.set(xlabel="year", xticks=years[:: len(years) // 20 + 1])
    axis.yaxis.set_major_formatter("{x:,.0f}")
    legend(axis)
    return Chart(
        f"Cash by year, for {size}", "Not discounted. Life left in the cells is no cash, and is not shown.", figure
    )


def _method(table: pd.DataFrame, terms: Terms, ageing: Ageing) -> Iterator[str]:
    size, row = _best(table)
    if row["npv"] > 0 and any(
        size[k] in (table[name][1:].min(), table[name].max()) for k, name in enumerate(Size._fields)
    ):
        yield "The best size is at the edge of those tried. Try others with --capacity-kwh and --power-kw."
    yield "In brackets is hindsight's figure, which is what tools that plan with perfect foresight would promise."
    if any((table[HINDSIGHT + name] < table[name]).any() for name in ("npv", "npv_with_assumed") if name in table):
        yield (
            "Hindsight's NPV can be the lower one. Each is set against the same controller without a battery, and "
            "hindsight gets more out of the site's other parts. It also lowers the whole cost, and not cash alone."
        )
    yield (
        f"A battery costs {terms.cost_per_kwh:g} a kWh and {terms.cost_per_kw:g} a kW, less an incentive of "
        f"{terms.incentive_share:.0%}, and {terms.upkeep_share:.1%} of that cost a year in upkeep. Savings grow by "
        f"{terms.escalation:.1%} a year, and are discounted at {terms.discount_rate:.1%}. There are no taxes."
    )
    yield (
        f"Each size runs at 90% of its capacity, the mean over a life that ends at 80%. Cells are bought again at "
        f"{ageing.replacement_per_kwh:g} a kWh when their life runs out. Wear steers the controller, and is not "
        "taken off the saving a second time. Life that is left at the end counts in the NPV and the IRR, at what the "
        "cells cost or at what they would still earn, whichever is less."
    )


def payback_page(
    title: str,
    table: pd.DataFrame,
    cash: Mapping[Size, Cash],
    terms: Terms,
    policy: str,
    ageing: Ageing,
    notes: list[str],
    tested: Mapping[str, str],
) -> str:
    def charts() -> Iterator[Chart]:
        yield heat_map(table, policy)
        size = _best(table)[0]
        yield cash_by_year(size, cash[size])

    remarks = [*notes, *_method(table, terms, ageing)]
    return page(f"payback of {title}", answer(table, terms, policy), remarks, readable(table), charts(), {}, tested)

"""What a report adds where there is a tariff or a demand charge."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from dc_agents.report.charts import PALETTE, Chart, Drawing, legend, panels
from dc_agents.scoring.bills import bills_of
from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.core.records import Array
from dc_envs.parts.meter.billing import Billing

MOST_LABELS = 12


def remarks(board: Scoreboard, billing: Billing) -> Iterator[str]:
    if not billing.links_steps:
        return
    first = board.windows[0, 0]
    if first > board.task.splits["test"].start:
        day = f"{board.task.timeline.stamp(first):%Y-%m-%d}"
        yield f"The test split begins inside a billing period, so scoring starts with the next, on {day}."
    elif not billing.opens_period[first]:
        yield "The test split lies inside one billing period. Costs are what it adds to that bill. Move test_start earlier."


def _label(part: str) -> str:
    return part.replace("time_of_use", "time-of-use").replace("_kw", ", kW").replace("_", " ")


def _shown_bills(drawing: Drawing) -> dict[str, pd.DataFrame]:
    """Return the bills for idle and the leading policies, with the parts that are not always zero."""
    tables = {name: bills_of(drawing.board, name) for name in ["idle", *drawing.leaders]}
    used = pd.concat(tables).abs().max() >= 0.5
    used[["total", "peak_kw"]] = True
    return {name: table.loc[:, used] for name, table in tables.items()}


def bill_table(drawing: Drawing) -> pd.DataFrame:
    tables = _shown_bills(drawing)
    for table in tables.values():
        table.loc["all"] = {**table.sum(), "peak_kw": table["peak_kw"].max()}
    joined = pd.concat(tables, names=["policy"]).swaplevel().sort_index(level=0, sort_remaining=False, kind="stable")
    return joined.map("{:z,.0f}".format).reset_index().rename(columns=_label)


def bills_chart(drawing: Drawing) -> Chart:
    tables = {name: table.drop(columns=["total", "peak_kw"]) for name, table in _shown_bills(drawing).items()}
    idle = tables.pop("idle")
    figure, axes = panels(1 + len(tables), height=1.0 + 1.7 * (1 + len(tables)), sharex=True)
    shown = {"The bill for doing nothing": idle, **{f"Saved by {name}": idle - table for name, table in tables.items()}}
    for axis, (title, table) in zip(axes, shown.items()):
        above, below = np.zeros(len(table)), np.zeros(len(table))
        for colour, part in zip(PALETTE, table):
            values = table[part].to_numpy()
            axis.bar(range(len(table)), values, bottom=np.where(values >= 0, above, below), color=colour)
            above, below = above + values.clip(min=0), below + values.clip(max=0)
        axis.set_title(title)
        axis.use_sticky_edges = False
    for axis in axes[2:]:
        axis.sharey(axes[1])
        axis.autoscale()
    every = -(-len(idle) // MOST_LABELS)
    axes[-1].set_xticks(range(0, len(idle), every), [period[:10] for period in idle.index[::every]], fontsize=8)
    keys = [Patch(color=colour, label=_label(part)) for colour, part in zip(PALETTE, idle)]
    axes[0].legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))
    return Chart("The bill by period and part", "A part below zero costs more than it does for an idle site.", figure)


def stored_kwh(info: dict[str, Array]) -> Array:
    return sum((kwh for name, kwh in info.items() if name.endswith("level_kwh")), np.zeros(len(info["cost"])))


def peak_day(drawing: Drawing, billing: Billing) -> Chart:
    board = drawing.board
    dearest = np.add.reduceat(board.info("idle")["peak_cost"], board.block_starts).argmax()
    edges = [*board.block_starts, len(drawing.times)]
    peak = edges[dearest] + board.info("idle")["grid_kw"][edges[dearest] : edges[dearest + 1]].argmax()
    day = np.flatnonzero(drawing.times.normalize() == drawing.times[peak].normalize())
    rows = slice(day[0], day[-1] + 1)
    names = list(dict.fromkeys(["idle", *drawing.leaders]))
    figure, axes = drawing.over_time(rows, {"Grid draw, kW": "grid_kw", "Battery level, kWh": stored_kwh}, names)
    caption = f"{drawing.times[peak]:%A %d %B %Y}, when an idle site sets the peak of its dearest period for demand."
    if billing.count > 1:
        on_peak = billing.charges[board.windows[0, 0] :][rows, 1]
        shading = {"step": "post", "color": "#f3e9d2", "zorder": 0, "transform": axes[0].get_xaxis_transform()}
        axes[0].fill_between(drawing.times[rows], 0, on_peak.astype(float), label="dearest period", **shading)
        legend(axes[0])
    return Chart("The day of a peak", caption, figure)


def figures(drawing: Drawing, billing: Billing) -> Iterator[Chart]:
    yield bills_chart(drawing)
    if billing.has_demand_charges:
        yield peak_day(drawing, billing)

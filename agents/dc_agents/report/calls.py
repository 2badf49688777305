"""What a report adds where the grid calls, or fails."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from dc_agents.report.charts import PALETTE, Chart, Drawing, legend, panels
from dc_agents.report.page import number
from dc_agents.scoring.calls import calls_of
from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.problems.site import AnyMeteredTask, MeteredTask
from dc_envs.problems.task import AnyTask

MOST_DRAWN = 50
COLUMNS = {  # of a summary
    "unmet_kwh": "unserved, kWh",
    "lost_work_hours": "hours of lost work",
    "generated_kwh": "generated, kWh",
    "fuel_cost": "fuel",
    "generator_starts": "starts",
    "permit_used": "permit used, in its fullest year",
}


def has_calls(task: AnyTask) -> bool:
    return isinstance(task.direct, MeteredTask) and task.config.has_calls


def _calls(board: Scoreboard, name: str) -> pd.DataFrame:
    return calls_of(cast(AnyMeteredTask, board.task), board.info(name), board.windows[0, 0])


def remarks(board: Scoreboard) -> Iterator[str]:
    calls = _calls(board, "idle")
    kinds, hours = calls.iloc[:, 0], calls.iloc[:, 1]
    counts = f"{(kinds == 'call').sum()} calls and {(kinds == 'outage').sum()} outages"
    yield f"The test holds {counts}, of {hours.sum():g} hours in all."
    if board.task.config.protects_itself:
        yield (
            "The site protects itself: batteries, then generators, then caps on work give what the limit needs. So idle "
            "is a site that reacts and never prepares."
        )


def totals(summary: pd.DataFrame) -> pd.DataFrame:
    """Tabulate what the calls cost each policy. An hour of lost work is that of all the GPUs that can be capped."""
    table = summary[~summary["is_bound"]][["policy", *(name for name in COLUMNS if name in summary)]]
    if "permit_used" in table:
        table = table.assign(permit_used=table["permit_used"].map("{:.0%}".format))
    return table.round(6).map(number).rename(columns=COLUMNS)


def table(drawing: Drawing) -> pd.DataFrame:
    calls = _calls(drawing.board, drawing.leaders[0])
    shown = pd.concat([calls.iloc[:, :2].map(number), calls.iloc[:, 2:].map("{:z,.0f}".format)], axis=1)
    shown.insert(0, "from", calls.index.strftime("%Y-%m-%d %H:%M"), allow_duplicates=True)
    return shown


def charts(drawing: Drawing) -> Iterator[Chart]:
    names = list(dict.fromkeys([drawing.leaders[0], "idle"]))
    by_policy = [_calls(drawing.board, name).tail(MOST_DRAWN) for name in names]
    if by_policy[0].empty:
        return
    figure, axes = panels(len(names), height=1.2 + 2 * len(names), sharex=True, sharey=True)
    for axis, name, calls in zip(axes, names, by_policy):
        places, kwh = np.arange(len(calls)), calls.iloc[:, 2:].mul(calls.iloc[:, 1], axis=0)
        top, bottom = np.zeros(len(calls)), np.zeros(len(calls))
        for k in range(1, kwh.shape[1]):
            given, colour = (
                kwh.iloc[:, k].to_numpy(),
                "#222222" if k == kwh.shape[1] - 1 else PALETTE[(k - 1) % len(PALETTE)],
            )
            axis.bar(places, given, 0.8, np.where(given >= 0, top, bottom), color=colour, label=kwh.columns[k])
            top, bottom = top + given.clip(min=0), bottom + given.clip(max=0)
        axis.plot(places, kwh.iloc[:, 0], "_", color="#222222", label="needed")
        axis.set(title=name, ylabel="kWh")
        axis.grid(axis="x", visible=False)
    legend(axes[0])
    axes[-1].set_xticks(places, calls.index.strftime("%d %b %Y"), rotation=90, fontsize=7)
    caption = "A bar a call or outage. What lies above the mark was given for the price, or for the system's peak."
    yield Chart("What gave the energy in each call", caption, figure)

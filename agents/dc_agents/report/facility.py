"""Figures for Facility-v0."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dc_agents.report.charts import PALETTE, Chart, Drawing, legend, panels
from dc_agents.scoring.facility import contributions, own_kw
from dc_envs.parts.cooling.part import Cooling
from dc_envs.problems.facility.task import FacilityTask

MOST_PANELS = 5


def by_part(drawing: Drawing, task: FacilityTask) -> Chart:
    board, rows = drawing.board, {}
    when_idle = pd.Series(contributions(task, board.info("idle"), board.windows[0, 0]))  # a site may protect itself
    for name in [name for name in drawing.played if name != "idle" and drawing.summary.loc[name, "saving"] > 0][
        ::-1
    ] or ["idle"]:
        seeds = [
            contributions(task, board.info(name, seed), board.windows[0, 0]) for seed in range(len(board.runs[name]))
        ]
        rows[name] = pd.DataFrame(seeds).mean() - when_idle
    table = pd.DataFrame(rows).T
    table["all else"] = drawing.summary["saving"] - table.sum(axis=1)
    figure, (axis,) = panels(height=1.2 + 0.32 * len(table))
    right, left = np.zeros(len(table)), np.zeros(len(table))
    for k, (part, column) in enumerate(table.items()):
        saved, colour = column.to_numpy(), "#bbbbbb" if part == "all else" else PALETTE[k % len(PALETTE)]
        axis.barh(table.index, saved, 0.65, np.where(saved >= 0, right, left), color=colour, label=part)
        right, left = right + saved.clip(min=0), left + saved.clip(max=0)
    axis.set_xlabel("saving over doing nothing")
    axis.grid(axis="y", visible=False)
    legend(axis)
    caption = (
        "The draw that a part moves, at the prices and the system's peaks, less its wear, fuel or lost work. "
        '"All else" is demand charges, unmet load, and the settling of what is stored at the end of an episode. '
        "This is bookkeeping, and not what the site would lose without a part: a battery that spares lost work in a call "
        "shows little here. To value a part, run the site without it, as `dc-envs payback` does for a battery."
    )
    return Chart("The saving, by the part that books it", caption, figure)


def pue(drawing: Drawing, cooling: Cooling) -> Chart:
    board, field = drawing.board, cooling.fields.public_name("pue")
    temperature = drawing.task.trace.columns["temperature"][board.windows[0, 0] : board.windows[-1, 1]]
    figure, (axis,) = panels()
    for name in dict.fromkeys([drawing.leaders[0], "idle"]):
        values = board.info(name)[field]
        axis.plot(temperature, values, ".", ms=2, color=drawing.colour[name], label=f"{name}, mean {values.mean():.3f}")
    axis.set(xlabel="outdoor temperature, °C", ylabel="PUE")
    axis.legend(loc="upper left", markerscale=5)
    caption = "A dot a step. The PUE is the hall's draw over its IT load. The tank moves it up and down."
    return Chart("PUE against the weather", caption, figure)


def week(drawing: Drawing, task: FacilityTask) -> Chart:
    titles: dict[str, Any] = {"Price per MWh": drawing.board.info("idle")["price"]}
    for name, part in list(task.by_name.items())[:MOST_PANELS]:
        titles[f"{name}, kW"] = f"{name}_kw" if f"{name}_kw" in task.arrays.columns else partial(own_kw, part)
    figure, _ = drawing.over_time(
        drawing.stretch(), titles | {"Grid draw, kW": "grid_kw"}, [*drawing.leaders[:2], "idle"]
    )
    return Chart(
        "A week in detail", "The test week whose possible saving is the median. Agents show their first seed.", figure
    )


def figures(drawing: Drawing) -> Iterator[Chart]:
    task = drawing.task.direct
    assert isinstance(task, FacilityTask)
    yield by_part(drawing, task)
    yield week(drawing, task)
    if task.cooling:
        yield pue(drawing, task.cooling)

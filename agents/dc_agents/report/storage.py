"""Measures and figures for Storage-v0."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dc_agents.report.charts import Chart, Drawing
from dc_envs.core.kernel import Array


def measures(task: Any, info: dict[str, Array]) -> dict[str, float]:
    measured = {
        "discharged_kwh": np.maximum(-info["battery_kw"], 0).sum() * task.hours,
        "unmet_kwh": info["unmet_kw"].sum() * task.hours,
    }
    if any(name.startswith("carbon") for name in task.trace.columns):
        measured["emissions_kg"] = info["emissions_kg"].sum()
    return measured


def week(drawing: Drawing, more: dict[str, Any]) -> Chart:
    titles = {
        "Price per MWh": drawing.board.info("idle")["price"],
        "Battery level, kWh": "level_kwh",
        **more,
        "Grid draw less export, kW": lambda info: info["grid_kw"] - info["export_kw"],
    }
    figure, _ = drawing.over_time(drawing.stretch(), titles)
    return Chart(
        "A week in detail", "The test week whose possible saving is the median. Agents show their first seed.", figure
    )


def figures(drawing: Drawing) -> Iterator[Chart]:
    yield week(drawing, {})

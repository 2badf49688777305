"""Measures and figures for GeoLoadBalancing-v0."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dc_agents.report.charts import PALETTE, Chart, Drawing, dated, legend, panels
from dc_envs.core.kernel import Array


def measures(task: Any, info: dict[str, Array]) -> dict[str, float]:
    return {
        "transfer_cost": info["transfer_cost"].sum(),
        "moved_kwh": info["moved_kw"].sum() * task.hours,
        "discharged_kwh": np.maximum(-info["battery_kw"], 0).sum() * task.hours,
        "unmet_kwh": info["unmet_kw"].sum() * task.hours,
    } | ({"emissions_kg": info["emissions_kg"].sum()} if task.trace.suffixes("carbon_") else {})


def figures(drawing: Drawing) -> Iterator[Chart]:
    rows, labels = drawing.stretch(), drawing.task.labels
    for name in drawing.leaders[:2]:
        info, (figure, axes) = drawing.board.info(name), panels(3, height=5.6, sharex=True)
        for j, label in enumerate(labels):
            for axis, key in ((axes[0], "price"), (axes[2], "level_kwh")):
                drawing.line(axis, rows, info[key][:, j], label, PALETTE[j % len(PALETTE)])
        axes[1].stackplot(drawing.times[rows], info["load_kw"][rows].T, colors=PALETTE, step="post", linewidth=0)
        for axis, title in zip(axes, ("Price per MWh", "Load, kW", "Battery level, kWh")):
            axis.set_title(title)
        if len(labels) <= len(PALETTE):
            legend(axes[0])
        dated(axes[2])
        yield Chart(f"A week by site: {name}", "The test week whose possible saving is the median.", figure)

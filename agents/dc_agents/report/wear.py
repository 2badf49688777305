"""What a report says of a battery's wear."""

from collections.abc import Iterator

import numpy as np

from dc_agents.report.charts import Chart, Drawing, legend, panels
from dc_agents.scoring.cycles import assumed_ageing, is_unpriced
from dc_agents.scoring.scoreboard import Scoreboard

BINS = 8


def remarks(board: Scoreboard) -> Iterator[str]:
    if any(is_unpriced(settings) for battery in board.task.batteries for settings in battery.each):
        setting = "env.parts.NAME.ageing" if board.task.problem == "facility" else "env.ageing"
        yield (
            'Wear is not priced, so the savings leave it out. "unpriced wear" is what the cycles would use up of LFP cells '
            f"at {assumed_ageing(board.task).replacement_per_kwh:g} a kWh. "
            f"To price it, pass --set {setting}=lfp (or nmc, or lead_acid)."
        )


def figures(drawing: Drawing) -> Iterator[Chart]:
    names = [*drawing.leaders, "oracle"] if "oracle" in drawing.played else drawing.leaders
    counted = {name: drawing.board.cycles(name) for name in names}
    if not any(each.depths.any() for batteries in counted.values() for each in batteries):
        return
    figure, (how_many, how_dear) = panels(1, 2, 3.0)
    edges, width = np.linspace(0, 100, BINS + 1), 100 / BINS / (len(names) + 1)
    for k, (name, batteries) in enumerate(counted.items()):
        percent = np.concatenate([100 * each.depths for each in batteries]).clip(max=100)
        counts = np.concatenate([each.counts * (each.depths > 0.005) / each.years for each in batteries])
        life = np.concatenate([100 * each.life_used / each.years for each in batteries])
        for axis, weights in ((how_many, counts), (how_dear, life)):
            heights = np.histogram(percent, edges, weights=weights / len(batteries))[0]
            axis.bar(edges[:-1] + (k + 1) * width, heights, width, color=drawing.colour[name], label=name)
    how_many.set(title="Cycles a year", xlabel="depth, % of the capacity", xticks=edges[::2])
    how_dear.set(title="Life used a year, %", xlabel="depth, % of the capacity", xticks=edges[::2])
    legend(how_dear)
    caption = "By the rainflow count. Where ageing is not set, the cells are taken to be LFP."
    yield Chart("Cycles by depth", caption, figure)

"""Pictures and text of a running episode, drawn from the `info` keys that a task lists in its panels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dc_envs.core.batch import Batch
from dc_envs.core.kernel import ROW, START
from dc_envs.core.records import Array
from dc_envs.errors import unknown

MODES = ["rgb_array", "ansi"]
SHOWN_STEPS = 336


def check_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in MODES:
        raise unknown("render_mode", mode, MODES)
    return mode


def render(batch: Batch, history: Sequence[Array], mode: str | None, i: int) -> Any:
    """Render env `i` of a batch, from the latest `out` matrices."""
    if mode is None:
        return None
    task, (row, start) = batch.task, batch.clock[i, [ROW, START]]
    steps = min(row - start, len(history))
    info = task.arrays.info(
        np.array([out[i] for out in list(history)[len(history) - steps :]]).reshape(-1, task.arrays.out_size)
    )
    title = f"{task.problem}, step {row - start}, {batch.task_at(i).timeline.stamp(max(row - 1, start)):%Y-%m-%d %H:%M}"
    if mode == "ansi":
        names = ["cost", *(name for names in task.panels.values() for name in names)] if steps else []
        return "\n".join([title, *(f"  {name:<22}{np.round(info[name][-1], 3)}" for name in names)]) + "\n"

    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6.4), dpi=100)
    figure.subplots_adjust(0.09, 0.08, 0.8, 0.9, hspace=0.4)
    figure.suptitle(title)
    for axis, (panel, names) in zip(figure.subplots(len(task.panels), sharex=True), task.panels.items()):
        for name in names:
            values = info[name]
            labelled = values.ndim == 2 and values.shape[1] == len(task.labels) <= 6
            if values.ndim == 2 and not labelled:
                values = values.mean(axis=1)
            label = [text.replace("$", r"\$") for text in task.labels] if labelled else name
            at_edges = np.concatenate([values[:1], values])  # so that the first step has a width too
            edges = row - start - steps + np.arange(len(at_edges))
            axis.plot(edges, at_edges, drawstyle="steps-pre", label=label)
        axis.set_title(panel, loc="left", fontsize=10)
        axis.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, frameon=False)
    axis.set_xlabel("step")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()

"""What a report adds where there is a coincident peak."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dc_agents.report.charts import Chart, Drawing, legend, panels
from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.core.records import Array

MOST_DRAWN = 16


def peak_steps(board: Scoreboard) -> Array:
    """Return the steps of the system's peaks, counted from the first step that is scored."""
    assert board.task.system_peaks
    first, end = board.windows[0, 0], board.windows[-1, 1]
    return board.task.system_peaks.peaks_in(first, end) - first


def remarks(board: Scoreboard) -> Iterator[str]:
    count = len(peak_steps(board))
    weight = ", so a few hours decide much of the saving" if count else ""
    yield (
        f"The test holds {count} of the system's peaks{weight}. They "
        "are those of the trace's system_load; the utility's settled figures may put them in other hours."
    )


def draws(drawing: Drawing) -> pd.DataFrame:
    """Tabulate the draws by peak and policy, as the mean over seeds."""
    board, last_steps, peaks = drawing.board, peak_steps(drawing.board), drawing.task.system_peaks
    assert peaks
    steps = (last_steps[:, None] - np.arange(peaks.steps_a_window)).clip(0)
    by_seed = {
        name: [board.info(name, seed)["grid_kw"][steps].mean(axis=1) for seed in range(len(board.runs[name]))]
        for name in drawing.played
    }
    return pd.DataFrame({name: np.mean(kw, axis=0) for name, kw in by_seed.items()}, drawing.times[steps[:, -1]])


def table(drawing: Drawing) -> pd.DataFrame:
    board, kw = drawing.board, draws(drawing)
    shown = kw.map("{:z,.0f}".format).reset_index(drop=True)
    assert board.task.system_peaks
    load = board.task.system_peaks.window_load[board.windows[0, 0] + peak_steps(board)]
    shown.insert(0, "system, MW", [f"{mw:,.0f}" for mw in load], allow_duplicates=True)
    shown.insert(0, "from", list(kw.index.strftime("%Y-%m-%d %H:%M")), allow_duplicates=True)
    return shown


def chart(drawing: Drawing) -> Chart:
    kw = draws(drawing).tail(MOST_DRAWN)
    names = [name for name in dict.fromkeys(["idle", *drawing.leaders, "oracle"]) if name in kw]
    figure, (axis,) = panels()
    for k, name in enumerate(names):
        width = 0.85 / len(names)
        axis.bar(
            np.arange(len(kw)) + (k - (len(names) - 1) / 2) * width,
            kw[name],
            width,
            color=drawing.colour[name],
            label=name,
        )
    axis.set_xticks(range(len(kw)), kw.index.strftime("%d %b\n%Y\n%H:%M"), fontsize=8)
    axis.set_ylabel("grid draw, kW")
    axis.grid(axis="x", visible=False)
    legend(axis)
    return Chart(
        "The draw at the system's peaks", "Lower is better. A table below has every peak and every policy.", figure
    )

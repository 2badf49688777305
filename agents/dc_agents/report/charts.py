"""The figures that every run's report has, and the tools that the problems' own figures use."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.core.records import Array

STYLE: Any = {
    "text.parse_math": False,  # names from users are text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "grid.color": "#e8e8e8",
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}
PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#8c6d31"]

WARM, COOL = (
    ["#d55e00", "#e69f00", "#cc79a7", "#8c6d31"],
    ["#0072b2", "#009e73", "#56b4e9", "#7f3c8d", "#17516d", "#7cc9a0"],
)


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    figure: Figure

    @property
    def source(self) -> str:
        """The picture as a data URL. It is a PNG, or an SVG where only the browser's fonts have all its characters."""
        with warnings.catch_warnings(record=True, action="always") as raised:
            picture = self._saved("png", "image/png")
            if not any("missing from" in str(each.message) for each in raised):
                return picture
            with matplotlib.rc_context({"svg.fonttype": "none"}):
                return self._saved("svg", "image/svg+xml")

    def _saved(self, form: str, media_type: str) -> str:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format=form, dpi=130)
        return f"data:{media_type};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def styled() -> Any:
    return matplotlib.rc_context(STYLE)


def panels(rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()


def legend(axis: Axes) -> None:
    axis.legend(loc="upper left", bbox_to_anchor=(1, 1))


def dated(axis: Axes) -> None:
    locator = AutoDateLocator()
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(ConciseDateFormatter(locator))


class Drawing:
    """A scoreboard with what figures need: policies in order of merit, their colours, and a stretch to show."""

    def __init__(self, board: Scoreboard, summary: pd.DataFrame) -> None:
        self.task = board.task
        self.board, self.summary = board, summary.set_index("policy")
        self.ranked = [name for name in summary["policy"] if name not in ("idle", "oracle")]
        self.played = list(summary["policy"][~summary["is_bound"]])
        self.agents = [name for name in self.ranked if "curve" in board.runs[name][0].facts]
        baselines = [name for name in self.ranked if name not in self.agents]
        self.colour = dict(zip(self.agents, cycle(WARM))) | dict(zip(baselines, cycle(COOL)))
        self.colour |= {"idle": "#999999", "oracle": "#222222"}
        shown = {*self.ranked[:2], *self.agents[:1], *baselines[:1]}
        self.leaders = [name for name in self.ranked if name in shown] or ["idle"]
        self.times = pd.DatetimeIndex(self.task.timeline.stamp(np.arange(board.windows[0, 0], board.windows[-1, 1])))

    def stretch(self, days: int = 7) -> slice:
        """Pick the stretch of the test split, of so many days, whose possible saving is the median."""
        length = min(days * self.task.steps_a_day, len(self.times))
        possible = (self.board.step_costs("idle") - self.board.step_costs(self.summary.index[0]))[0]
        totals = possible[: len(possible) // length * length].reshape(-1, length).sum(axis=1)
        first = int(np.argsort(totals)[len(totals) // 2]) * length
        return slice(first, first + length)

    def line(self, axis: Axes, rows: slice, values: Array, label: str, colour: Any = None, **style: Any) -> None:
        axis.plot(
            self.times[rows],
            values[rows],
            label=label,
            color=colour or self.colour.get(label),
            drawstyle="steps-post",
            **style,
        )

    def over_time(self, rows: slice, titles: dict[str, Any], names: list[str] | None = None) -> tuple[Figure, Any]:
        """A panel for each title. Its value is an `info` key or a function of `info`, drawn for each policy; or an array."""
        figure, axes = panels(len(titles), height=0.6 + 1.7 * len(titles), sharex=True)
        for axis, (title, what) in zip(axes, titles.items()):
            axis.set_title(title)
            if isinstance(what, np.ndarray):
                self.line(axis, rows, what, title, "#555555")
                continue
            usual = ["idle", *self.leaders] if title.startswith("Grid draw") else self.leaders
            for name in names or dict.fromkeys(usual):
                info = self.board.info(name)
                self.line(axis, rows, what(info) if callable(what) else info[what], name, alpha=0.85)
            legend(axis)
        dated(axes[-1])
        return figure, axes


def scores(drawing: Drawing) -> Chart:
    table = drawing.summary.loc[drawing.ranked[::-1]]
    figure, (axis,) = panels(height=0.9 + 0.26 * len(table))
    colours = [drawing.colour[name] for name in table.index]
    axis.barh(range(len(table)), table["score"], color=colours, tick_label=list(table.index), height=0.65)
    axis.hlines(range(len(table)), table["score_low"], table["score_high"], color="#222222")
    axis.set(
        xlim=(max(min(table[["score", "score_low"]].min(axis=None), 0), -1) - 0.02, 1.02),
        xlabel="score: 0 is doing nothing, 1 is hindsight",
    )
    axis.grid(axis="y", visible=False)
    kinds = "Trained agents have warm colours and baselines cool ones. " if drawing.agents else ""
    cut = " The axis stops at -1." if table[["score", "score_low"]].min(axis=None) < -1 else ""
    return Chart("Scores", f"{kinds}Lines are 95% intervals.{cut}", figure)


def learning(drawing: Drawing) -> Chart:
    figure, axes = panels(1, len(drawing.agents), 2.8, sharey=True)
    curves = {name: [np.array(run.facts["curve"]) for run in drawing.board.runs[name]] for name in drawing.agents}
    for axis, name in zip(axes, drawing.agents):
        for curve in curves[name]:
            axis.plot(curve[:, 0] / 1000, curve[:, 1], color=drawing.colour[name], alpha=0.7)
            kept = curve[-1 if drawing.board.runs[name][0].facts.get("keeps_the_last") else curve[:, 1].argmax()]
            axis.plot(kept[0] / 1000, kept[1], "o", color=drawing.colour[name])
        most_steps = max(curve[:, 0].max() for curve in curves[name]) / 1000 or 1
        axis.set(title=name, xlabel="thousand training steps", xlim=(-0.04 * most_steps, 1.04 * most_steps))
    savings = np.concatenate([curve[:, 1] for runs in curves.values() for curve in runs])
    if 0 < savings.max() < -savings.min():
        axes[0].set_ylim(-savings.max(), 1.15 * savings.max())
    axes[0].set_ylabel("saving on the validation split")
    return Chart("Learning curves", "One line a seed. The dot is the checkpoint that was kept.", figure)


def cumulative(drawing: Drawing) -> Chart:
    figure, (axis,) = panels()
    idle = drawing.board.step_costs("idle")[0]
    oracle = ["oracle"] if drawing.board.has_oracle else []
    for name in dict.fromkeys([*oracle, *drawing.ranked[:6], *drawing.leaders]):
        saving = np.cumsum(idle - drawing.board.step_costs(name).mean(axis=0))
        axis.plot(drawing.times, saving, label=name, color=drawing.colour[name])
    axis.set_ylabel("saving over doing nothing")
    dated(axis)
    legend(axis)
    return Chart(
        "Cumulative saving", "Over the test split, for the leading policies; agents are means over seeds.", figure
    )


def common_charts(drawing: Drawing) -> Iterator[Chart]:
    if drawing.ranked and drawing.board.can_save:
        yield scores(drawing)
    if drawing.agents:
        yield learning(drawing)
    yield cumulative(drawing)


def score_dots(scores: Mapping[str, pd.DataFrame], labels: Sequence[str], colours: Sequence[str] = PALETTE) -> Figure:
    """Draw each policy's scores with their intervals. Its table has a row for each label.

    A dot is hollow where the policy exceeds a limit."""
    figure, (axis,) = panels(height=1.3 + (0.12 + 0.06 * len(scores)) * len(labels))
    for (policy, rows), colour, offset in zip(scores.items(), colours, np.linspace(-0.28, 0.28, len(scores))):
        places = np.arange(len(labels)) + offset
        axis.hlines(places, rows["score_low"], rows["score_high"], color=colour, alpha=0.6)
        axis.plot(rows["score"], places, "o", color=colour, label=policy, markersize=5)
        if "feasible" in rows:
            over = rows["feasible"].eq(False).to_numpy()
            axis.plot(rows["score"][over], places[over], "o", color=colour, markerfacecolor="white", markersize=5)
    axis.set_yticks(range(len(labels)), labels)
    axis.set_yticks(np.arange(len(labels) + 1) - 0.5, minor=True)
    axis.grid(axis="y", which="major", visible=False)
    axis.grid(axis="y", which="minor")
    axis.tick_params(axis="y", which="both", length=0)
    axis.set(xlim=(max(min(axis.get_xlim()[0], -0.03), -1), 1.02), ylim=(len(labels) - 0.5, -0.5))
    axis.set_xlabel("score: 0 is doing nothing, 1 is hindsight")
    figure.legend(loc="outside upper center", ncols=len(scores))
    return figure

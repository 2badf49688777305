"""Tables, figures and files for Inference-v1."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dc_agents.report.autoscalers import fitted_autoscalers, in_words, manifest
from dc_agents.report.charts import PALETTE, Chart, Drawing, dated, legend, panels
from dc_agents.scoring.measures import inference_measures
from dc_agents.scoring.scoreboard import Scoreboard

TOLD = "told the coming rates"
PARTS_OF_THE_COST = ("gpu_cost", "energy_cost", "carbon_cost", "peak_cost", "coincident_cost", "late_cost")
ITEMS_OF_A_TARIFF = ("fixed_cost", "minimum_cost")


def _told_cost(board: Scoreboard) -> float:
    """Add up what the oracle's plan cost as it was played, before the bound took its place."""
    info = board.info("oracle")
    return float(
        sum(info[name].sum() for name in (*PARTS_OF_THE_COST, *ITEMS_OF_A_TARIFF, "settlement") if name in info)
    )


def service(board: Scoreboard, summary: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each policy's cost, energy and service, cheapest first."""
    config, rows = board.task.config, summary[summary["policy"] != "oracle"]
    told = {"policy": TOLD, "cost": _told_cost(board), **inference_measures(board.task, board.info("oracle"))}
    rows = pd.concat([rows, pd.DataFrame([told])]).sort_values("cost", kind="stable")
    money = "{:,.0f}" if rows["cost"].min() >= 100 else "{:,.2f}"

    def pair(kind: str, scale: float, form: str) -> list[str]:
        return [
            f"{scale * p50:{form}}; {scale * p99:{form}}"
            for p50, p99 in zip(rows[f"{kind}_p50_s"], rows[f"{kind}_p99_s"])
        ]

    return pd.DataFrame(
        {
            "policy": rows["policy"].replace({"idle": "idle (a fixed fleet)"}),
            "cost": rows["cost"].map(money.format),
            "GPU hours": rows["gpu_hours"].map(money.format),
            "joules a token": rows["joules_per_token"].map("{:.2f}".format),
            "late": rows["late_share"].map("{:.2%}".format),
            f"first token, s: median; p99 (limit {config.first_token_s:g})": pair("first_token", 1, ".2f"),
            f"each token, ms: median; p99 (limit {1000 * config.per_token_s:g})": pair("per_token", 1000, ".0f"),
        }
    )


def autoscalers(board: Scoreboard) -> pd.DataFrame:
    rows = [(name, in_words(notes)) for name, notes in fitted_autoscalers(board).items()]
    return pd.DataFrame(rows, columns=["policy", "settings"])


def tables(board: Scoreboard, summary: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {"Cost, energy and service": service(board, summary), "The autoscalers' settings": autoscalers(board)}


def files(board: Scoreboard) -> Iterator[tuple[str, str, str]]:
    """Yield a policy, a pattern for a file's name, and its text: the fleet's power as a trace, and an autoscaler's settings."""
    task = board.task
    rows = task.trace[board.windows[0, 0] : board.windows[-1, 1]].to_frame()
    rows = rows[[name for name in rows if not name.startswith("arrivals_")]]
    for name in board.runs.keys() - {"oracle"}:
        yield name, "power/{}.csv", rows.assign(demand=board.info(name)["demand_kw"].round(3)).to_csv(index=False)
    for name, notes in fitted_autoscalers(board).items():
        yield name, "autoscalers/{}.yaml", manifest(notes, task.config.replicas)


def remarks(board: Scoreboard) -> Iterator[str]:
    config, told = board.task.config, _told_cost(board)
    if board.can_save:
        yield (
            f"The bound has every batch full, and replicas that start at once. An autoscaler that is {TOLD} costs "
            f"{told:,.2f}, a score of {(board.idle_cost - told) / board.possible:z.2f}."
        )
    yield (
        f"A request is late if it exceeds either limit or is dropped, and then costs {config.late_cost:g}. Latencies are means "
        "of each step's percentiles. Joules are the GPUs' for each generated token, before the PUE."
    )
    if config.late_cost * board.info("idle")["arrivals"].sum() < board.idle_cost / 2:
        yield "Lateness is so cheap here that dropping requests may pay. Raise late_cost to what a request is worth."
    if board.info("idle")["load"].max() < 1:
        yield (
            "One replica carries all of this load, so there is nothing to scale, and the settings are one choice among many. "
            "To plan for more traffic, add --set env.mean_rate=N, in requests a second."
        )
    yield "The folder has each policy's power as a trace in power/, and the autoscalers' settings in autoscalers/."


def a_day(drawing: Drawing) -> Chart:
    rows, names = drawing.stretch(1), drawing.leaders[:3]
    figure, (replicas, late) = panels(2, height=4.8, sharex=True, height_ratios=[2, 1])
    load = drawing.board.info("idle")["load"]
    replicas.fill_between(drawing.times[rows], load[rows], step="post", color="#dddddd", label="load")
    for name in dict.fromkeys(["idle", *names]):
        info = drawing.board.info(name)
        drawing.line(replicas, rows, info["replicas"], name, alpha=0.85)
        drawing.line(late, rows, 100 * info["late_share"], name, alpha=0.85)
    replicas.set(title="Replicas, ready or starting", ylim=(0, None))
    late.set_title("Requests late, %")
    legend(replicas)
    dated(late)
    return Chart(
        "A day's load and replicas", "A typical test day. The load is in replicas that are just in time.", figure
    )


def latencies(drawing: Drawing) -> Chart:
    config = drawing.task.config
    figure, axes = panels(1, 2, sharey=True)
    kinds = (
        ("first_token", "first token, s", config.first_token_s),
        ("per_token", "each token, s", config.per_token_s),
    )
    for axis, (kind, label, limit_s) in zip(axes, kinds):
        for name in dict.fromkeys(["idle", *drawing.ranked[:4], *drawing.leaders]):
            p99 = np.sort(drawing.board.info(name)[f"{kind}_p99_s"]).clip(limit_s / 30)
            axis.plot(p99, np.linspace(0, 100, len(p99)), label=name, color=drawing.colour[name])
        axis.axvline(limit_s, color="#222222", linestyle="--", label="limit")
        axis.set(xscale="log" if kind == "first_token" else "linear", xlabel=f"99th percentile in a step: {label}")
        axis.xaxis.set_major_formatter("{x:g}")
    axes[0].set_ylabel("steps at or below it, %")
    legend(axes[1])
    return Chart(
        "Latencies against their limits",
        "Where a line crosses the limit, 99% of requests kept it in so many steps.",
        figure,
    )


def costs(drawing: Drawing) -> Chart:
    table = drawing.summary.drop(index="oracle").iloc[::-1]
    figure, (axis,) = panels(height=0.9 + 0.28 * len(table))
    left = np.zeros(len(table))
    parts = {"GPUs": table["gpu_cost"], "the energy bill": table["cost"] - table["gpu_cost"] - table["late_cost"]}
    for (label, cost), colour in zip((parts | {"late requests": table["late_cost"]}).items(), PALETTE[::2]):
        axis.barh(
            range(len(table)), cost, left=left, label=label, color=colour, tick_label=list(table.index), height=0.65
        )
        left += cost.to_numpy()
    axis.axvline(drawing.board.cost("oracle"), color="#222222", linestyle="--", label="the bound")
    axis.set_xlabel("cost")
    axis.grid(axis="y", visible=False)
    legend(axis)
    return Chart("What the cost is made of", "Over the test split.", figure)


def figures(drawing: Drawing) -> Iterator[Chart]:
    yield a_day(drawing)
    yield latencies(drawing)
    yield costs(drawing)

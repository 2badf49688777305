"""An experiment over a grid of settings: one table, and heat maps."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from math import prod
from pathlib import Path

import numpy as np
import pandas as pd

from dc_agents.experiment import Experiment
from dc_agents.folder import Folder
from dc_agents.parallel import Failure, Workers
from dc_agents.report.charts import Chart, panels
from dc_agents.report.page import number, page
from dc_agents.run import Run, execute, versions
from dc_envs.errors import InputError

MOST_POINTS = 1000
MEASURES = {"saving_percent": "saving over doing nothing, %", "score": "score", "cost": "cost"}


def settings_at(point: dict[str, object]) -> dict[str, object]:
    """A grid key may join several settings with `+`; they then move together."""
    return {path.strip(): value for key, value in point.items() for path in key.split("+")}


def heat_maps(table: pd.DataFrame, keys: list[str]) -> Iterator[Chart]:
    policies = [name for name in table["policy"].unique() if name not in ("idle", "oracle")] or ["oracle"]
    varied = [key for key in keys if table[key].nunique() > 1] or keys
    pairs = list(combinations(varied, 2)) or [("policy", varied[0])]
    for policy, (down, across) in product(policies if len(varied) > 1 else [None], pairs):
        rows = table[table["policy"] == policy] if policy else table
        figure, axes = panels(1, len(MEASURES), 1.4 + 0.4 * rows[down].nunique(), sharey=True)
        for axis, (measure, title) in zip(axes, MEASURES.items()):
            cells = (
                rows.groupby([down, across])[measure]
                .mean()
                .unstack()
                .reindex(index=rows[down].unique(), columns=rows[across].unique())
            )
            axis.imshow(cells, cmap="Blues", aspect="auto", alpha=0.6, origin="lower")
            for (y, x), value in np.ndenumerate(cells.to_numpy()):
                axis.text(
                    x,
                    y,
                    f"{value / 1000:.0f}k" if abs(value) > 9999 else number(float(value)),
                    ha="center",
                    va="center",
                    fontsize=8,
                )
            axis.set_xticks(range(cells.shape[1]), [str(label)[-20:] for label in cells.columns])
            axis.set_yticks(range(cells.shape[0]), [str(label)[-20:] for label in cells.index])
            axis.set(title=title, xlabel=across.replace("env.", ""))
            axis.grid(False)
        axes[0].set_ylabel(down.replace("env.", "").replace("+", " +\n"))
        others = ", ".join(key for key in varied if key not in (down, across))
        yield Chart(
            f"{policy or 'All policies'}: {down} and {across}", f"Means over {others}." if others else "", figure
        )


def sweep(
    experiment: Experiment, out: Path, workers: Workers, modules: Sequence[str] = ()
) -> tuple[pd.DataFrame, dict[str, Failure]]:
    grid, folder = experiment.grid, Folder(out)
    if not grid:
        raise InputError(
            "There is nothing to sweep. Add --grid env.capacity_kwh=500,1000, or `grid` in the experiment."
        )
    if (count := prod(map(len, grid.values()))) > MOST_POINTS:
        raise InputError(f"The grid has {count:,} points; the limit is {MOST_POINTS:,}. Split it into several sweeps.")
    points = [dict(zip(grid, values)) for values in product(*grid.values())]
    runs = [
        Run(experiment.setting({**settings_at(point), "grid": {}}), folder, modules, f"points/{k:03}/")
        for k, point in enumerate(points)
    ]
    hashes = list(dict.fromkeys(run.experiment.provenance["data_sha256"] for run in runs))
    with folder.claimed(experiment.model_dump() | {"provenance": {"data_sha256": hashes, "versions": versions()}}):
        execute(runs, workers)
        tables, failures = [], {name: failure for run in runs for name, failure in run.failures.items()}
        for k, (point, run) in enumerate(zip(points, runs)):
            folder.write_yaml(f"{run.prefix}config.yaml", run.experiment.model_dump())
            if not run.unscorable():
                summary = run.write_tables(run.scoreboard())
                labels = {key: value if isinstance(value, int | float) else str(value) for key, value in point.items()}
                tables.append(pd.concat([pd.DataFrame({"point": k, **labels}, summary.index), summary], axis=1))
        if not tables:
            raise InputError(f"No point could be scored. {runs[0].unscorable()}")
        folder.write_table("sweep.csv", table := pd.concat(tables, ignore_index=True))
        rivals = table[~table["policy"].isin(["idle", "oracle"])]
        rivals = rivals if len(rivals) else table
        shown, best = (
            rivals[[*grid, "policy", "cost", "saving", "saving_percent", "score"]],
            rivals.loc[rivals["saving"].idxmax()],
        )
        answer = (
            f"Of {len(points)} points, {best['policy']} saves the most, {number(best['saving'])}, at "
            + ", ".join(f"{key} = {best[key]}" for key in grid)
            + "."
        )
        notes = [f"Failed and left out: {name}: {failure.message}" for name, failure in failures.items()]
        notes += ["Some or all of the data is generated, not recorded."] * any(
            run.blueprint.trace.generated for run in runs
        )
        top = shown.nlargest(5, "saving").map(number)
        folder.write_text(
            "report.html",
            page(experiment.name, answer, notes, top, heat_maps(table, list(grid)), {"All points": shown.map(number)}),
        )
        if not failures:
            folder.finish()
    return shown.map(number), failures

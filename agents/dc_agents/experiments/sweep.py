"""An experiment over a grid of settings."""

from collections.abc import Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple, cast

import pandas as pd

from dc_agents.experiments.execution import AnyRun, execute, run_of
from dc_agents.experiments.experiment import Experiment
from dc_agents.experiments.folder import Folder
from dc_agents.experiments.progress import Progress
from dc_agents.experiments.run import versions
from dc_agents.experiments.workers import Failure, Workers
from dc_agents.report.connection_page import LOAD, FirmLimit, Study
from dc_agents.report.sweep_page import rivals, sweep_page
from dc_agents.scoring.site_scores import means_in
from dc_envs.errors import InputError
from dc_envs.problems.site import AnyMeteredTask, MeteredTask

MOST_POINTS = 1000
Point = dict[str, object]


def settings_at(point: Point) -> Point:
    """A grid key may join several settings with `+`; they then move together."""
    return {path.strip(): value for key, value in point.items() for path in key.split("+")}


def points_of(experiment: Experiment) -> list[Point]:
    grid = experiment.grid
    if not grid:
        raise InputError(
            "There is nothing to sweep. Add --grid env.capacity_kwh=500,1000, or `grid` in the experiment."
        )
    count = prod(map(len, grid.values()))
    if count > MOST_POINTS:
        raise InputError(f"The grid has {count:,} points; the limit is {MOST_POINTS:,}. Split it into several sweeps.")
    return [dict(zip(grid, values)) for values in product(*grid.values())]


def write_points(points: list[Point], runs: list[AnyRun]) -> pd.DataFrame:
    """Write each point's own files, and return all their summaries as one table."""
    tables = []
    for number, (point, run) in enumerate(zip(points, runs)):
        run.folder.write_yaml(f"{run.prefix}config.yaml", run.experiment.model_dump())
        if not run.unscorable():
            board: Any = run.scoreboard()
            summary = means_in(run.write_tables(board))
            labels = {key: value if isinstance(value, int | float) else str(value) for key, value in point.items()}
            summary = summary.rename(columns={key: f"{key}_run" for key in labels})
            tables.append(pd.DataFrame({"point": number, **labels}, summary.index).join(summary))
    if not tables:
        raise InputError(f"No point could be scored. {runs[0].unscorable()}")
    table = pd.concat(tables, ignore_index=True)
    if "cost_without_levy" in table:  # points with no carbon price pay none
        table["cost_without_levy"] = table["cost_without_levy"].fillna(table["cost"].where(~table["is_bound"]))
    return table


def _shared_setting(runs: list[AnyRun]) -> dict[str, str]:
    """What was tested, as far as it is the same at all points."""
    first, *others = (run.tested for run in runs)
    shared = {}
    for heading, line in first.items():
        clauses = line.removesuffix(".").split("; ")
        same = [
            clause for clause in clauses if all(clause.lower() in other.get(heading, "").lower() for other in others)
        ]
        is_whole = all(other.get(heading) == line for other in others)
        shared[heading] = (
            line if is_whole else "; ".join([*same, "more that varies by point."]) if same else "Varies by point."
        )
    return {heading: line[0].upper() + line[1:] for heading, line in shared.items()}


def _connection_study(table: pd.DataFrame, keys: list[str], runs: list[AnyRun]) -> Study | None:
    """Make the connection study, if the sweep is of the load on one connection with calls."""
    if LOAD not in keys or any(key.startswith("env.calls") for key in keys) or not (table[LOAD] > 0).all():
        return None
    task = runs[0].handle.task()
    is_one = isinstance(task.direct, MeteredTask) and task.config.calls and "unmet_kwh" in table
    return Study(table, keys, FirmLimit.of(cast(AnyMeteredTask, task))) if is_one else None


class Swept(NamedTuple):
    table: pd.DataFrame  # its main columns
    answer: str  # where the sweep has a question of its own
    failures: dict[str, Failure]


def sweep(
    experiment: Experiment, out: Path, workers: Workers, progress: Progress, modules: Sequence[str] = ()
) -> Swept:
    """Write sweep.csv and the report."""
    points = points_of(experiment)
    keys = list(experiment.grid)
    folder = Folder(out)
    runs = [
        run_of(experiment.setting({**settings_at(point), "grid": {}}), folder, modules, f"points/{number:03}/")
        for number, point in enumerate(points)
    ]
    hashes = list(dict.fromkeys(run.experiment.provenance["data_sha256"] for run in runs))
    with folder.claimed(experiment.model_dump() | {"provenance": {"data_sha256": hashes, "versions": versions()}}):
        execute(runs, workers, progress)
        table = write_points(points, runs)
        folder.write_table("sweep.csv", table)
        failures = {name: failure for run in runs for name, failure in run.failures.items()}
        notes = [f"Failed and left out: {name}: {failure.message}" for name, failure in failures.items()]
        notes += dict.fromkeys(f"Warning: {doubt}" for run in runs for doubt in run.doubts)
        if any(run.is_generated for run in runs):
            notes.append("Some or all of the data is generated, not recorded.")
        notes += [f"Data: {credit}" for credit in dict.fromkeys(run.credit for run in runs) if credit]
        tested, study = _shared_setting(runs), _connection_study(table, keys, runs)
        if study:
            folder.write_text("report.html", study.as_page(experiment.name, notes, tested))
        else:
            folder.write_text("report.html", sweep_page(experiment.name, table, keys, len(points), notes, tested))
        if not failures:
            folder.finish()
    return Swept(study.by_design(), study.answer(), failures) if study else Swept(rivals(table, keys), "", failures)

"""Run experiments: plan their jobs, record each as it finishes, and write the tables and the report."""

import hashlib
import json
import platform
import re
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from dc_agents.comparison import Played, Scoreboard
from dc_agents.experiment import Experiment
from dc_agents.folder import Folder
from dc_agents.jobs import Blueprint, Job
from dc_agents.parallel import Failure, Workers
from dc_agents.recipe import Recipe
from dc_agents.report.page import run_page
from dc_agents.terminal import console
from dc_envs.core.batch import Batch
from dc_envs.errors import InputError

LIBRARIES = ("dc-envs", "gymnasium", "stable-baselines3", "torch", "numpy", "numba", "pandas", "highspy")


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in LIBRARIES}}


def job_name(policy: str, seed: int) -> str:
    """A file name for any policy name, also where the file system ignores case."""
    if not re.fullmatch(r"[a-z0-9_]{1,60}", policy):
        policy = f"{re.sub(r'[^a-z0-9]+', '_', policy.lower())[:40]}-{hashlib.sha256(policy.encode()).hexdigest()[:8]}"
    return f"{policy}-{seed}"


class Run:
    """One experiment and its place, `prefix`, in an output folder."""

    def __init__(self, experiment: Experiment, folder: Folder, modules: Sequence[str] = (), prefix: str = "") -> None:
        self.folder, self.prefix, self.entries = folder, prefix, experiment.entries()
        if "split" in experiment.env:
            raise InputError(
                "A run trains, validates and tests on splits of its own. Drop env.split; use env.test_start."
            )
        task = experiment.task()
        for split in ("train", "test"):
            Batch.for_split(task, 1, split)
        self.blueprint, self.modules, self.failures = Blueprint(task), tuple(modules), dict[str, Failure]()
        if recipes := [entry for entry in self.entries.values() if isinstance(entry, Recipe)]:
            from dc_agents.training import check_hyperparameters

            for recipe in recipes:
                check_hyperparameters(recipe)
        self.seeds = {name: experiment.seeds if isinstance(e, Recipe) else 1 for name, e in self.entries.items()}
        settings = task.config.model_dump(mode="json", exclude={"traces", "split"})
        self.experiment = experiment.setting(
            {
                "env": {"id": experiment.env_id, **settings, **experiment.env},
                "recipes": {
                    **experiment.recipes,
                    **{n: e.model_dump() for n, e in self.entries.items() if isinstance(e, Recipe)},
                },
                "provenance": {"data_sha256": task.trace.digest(), "versions": versions()},
            }
        )

    def _record(self, name: str, seed: int) -> str:
        return f"{self.prefix}jobs/{job_name(name, seed)}.npz"

    def pending(self) -> list[Job]:
        return [
            Job(
                self.blueprint,
                name,
                self.entries[name],
                seed,
                self.modules,
                self.folder.scratch / f"{id(self)}-{job_name(name, seed)}",
            )
            for name, seeds in self.seeds.items()
            for seed in range(seeds)
            if not (self.folder.path / self._record(name, seed)).exists()
        ]

    def keep(self, job: Job, result: Any) -> None:
        if isinstance(result, Failure):
            self.failures[f"{self.prefix}{job.name}, seed {job.seed}"] = result
            self.folder.write_text(
                f"{self.prefix}failures/{job_name(job.name, job.seed)}.txt", f"{result.message}\n{result.details}"
            )
            return
        played, files = result
        if files:
            with self.folder.writing(f"{self.prefix}models/{job_name(job.name, job.seed)}") as draft:
                draft.mkdir()
                for name, content in files.items():
                    (draft / name).write_bytes(content)
        with self.folder.writing(self._record(job.name, job.seed)) as draft:
            np.savez_compressed(draft, outs=played.outs, facts=json.dumps(played.facts, default=repr))
        (self.folder.path / f"{self.prefix}failures/{job_name(job.name, job.seed)}.txt").unlink(missing_ok=True)

    def unscorable(self) -> str:
        """Why nothing can be scored, if idle or the oracle failed."""
        failed = (self.failures.get(f"{self.prefix}{name}, seed 0") for name in ("idle", "oracle"))
        return next((f"Scores need idle and oracle, and one failed: {each.message}" for each in failed if each), "")

    def scoreboard(self) -> Scoreboard:
        if reason := self.unscorable():
            raise InputError(reason)
        runs: dict[str, list[Played]] = {}
        for name, seeds in self.seeds.items():
            for seed in range(seeds):
                with suppress(FileNotFoundError), np.load(self.folder.path / self._record(name, seed)) as record:
                    runs.setdefault(name, []).append(
                        Played(record["outs"], json.loads(str(record["facts"])) | {"seed": seed})
                    )
        task = self.blueprint()
        return Scoreboard(task, task.windows("test"), runs)

    def write_tables(self, board: Scoreboard) -> pd.DataFrame:
        summary = board.summary()
        for key in ("fit_seconds", "run_seconds"):
            summary[key] = [np.mean([run.facts[key] for run in board.runs[name]]) for name in summary["policy"]]
        summary["leans_on"] = [board.runs[name][0].facts.get("leans_on", "") for name in summary["policy"]]
        self.folder.write_table(f"{self.prefix}summary.csv", summary)
        self.folder.write_table(f"{self.prefix}episodes.csv", board.episodes())
        return summary


class _Bars(Progress):
    """One bar for all jobs, and one for each agent in training, whose process reports through a file."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.training: dict[Path, Any] = {}
        self.waiting = {
            job.progress_file: f"  {job.name}, seed {job.seed}" for job in jobs if isinstance(job.entry, Recipe)
        }
        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        super().__init__(*columns, console=console, refresh_per_second=2)
        self.all = self.add_task("jobs", total=len(jobs))

    def get_renderables(self) -> Any:
        for path, label in list(self.waiting.items()):
            with suppress(OSError, ValueError, KeyError):
                done = 100 * float(path.read_text())
                if path not in self.training:
                    self.training[path] = None  # adding a bar redraws, which comes back here
                    self.training[path] = self.add_task(label, total=100)
                self.update(self.training[path], completed=done)
        return super().get_renderables()

    def close(self, job: Job) -> None:
        self.waiting.pop(job.progress_file, None)
        if (bar := self.training.get(job.progress_file)) is not None:
            self.remove_task(bar)
        self.advance(self.all)


def execute(runs: Sequence[Run], workers: Workers) -> None:
    """Do what is left of the runs' jobs, the long ones first."""
    work = sorted(
        ((run, job) for run in runs for job in run.pending()), key=lambda pair: not isinstance(pair[1].entry, Recipe)
    )
    if done := sum(sum(run.seeds.values()) for run in runs) - len(work):
        console.print(f"Resuming: {done} jobs are already done.")
    jobs = [job for _, job in work]
    with _Bars(jobs) as bars:
        for index, result in workers.map(jobs):
            work[index][0].keep(jobs[index], result)
            bars.close(jobs[index])


def run_experiment(
    experiment: Experiment, out: Path, workers: Workers, modules: Sequence[str] = ()
) -> tuple[Scoreboard, pd.DataFrame, dict[str, Failure]]:
    if experiment.grid:
        raise InputError("This experiment has a `grid`. Use `dc-envs sweep`, or add --set grid={} to run one point.")
    folder = Folder(out)
    run = Run(experiment, folder, modules)
    with folder.claimed(run.experiment.model_dump()):
        execute([run], workers)
        board = run.scoreboard()
        summary = run.write_tables(board)
        folder.write_text("report.html", run_page(run.experiment, board, summary, run.failures))
        if not run.failures:
            folder.finish()
    return board, summary, run.failures

"""Do the jobs of runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from dc_agents.experiments.choosing import BEST, best_needs_no_training, choose_best
from dc_agents.experiments.compiling import compile_dynamics
from dc_agents.experiments.experiment import Baseline, Experiment
from dc_agents.experiments.folder import Folder
from dc_agents.experiments.jobs import Job
from dc_agents.experiments.progress import Progress
from dc_agents.experiments.run import Run
from dc_agents.experiments.site_run import SiteRun
from dc_agents.experiments.workers import Failure, Workers
from dc_agents.learning.recipe import Recipe
from dc_agents.scoring.scoreboard import Scoreboard
from dc_agents.scoring.site_scores import SiteScores
from dc_envs.errors import InputError
from dc_envs.sites.sites import Sites

AnyRun = Run | SiteRun


def run_of(experiment: Experiment, folder: Folder, modules: Sequence[str] = (), prefix: str = "") -> AnyRun:
    experiment.entries()  # a misspelt policy is refused before any data is read
    task = experiment.task_or_sites()
    if isinstance(task, Sites):
        return SiteRun(experiment, folder, modules, prefix, task)
    return Run(experiment, folder, modules, prefix, task)


def _do(work: list[tuple[AnyRun, Job]], workers: Workers, progress: Progress) -> None:
    """Do the jobs, with the long ones first: the oracle, which also has the most to compile, and then the agents."""
    work = sorted(work, key=lambda pair: (pair[1].name != "oracle", isinstance(pair[1].entry, Baseline)))
    jobs = [job for _, job in work]
    for run in {run.experiment.env_id: run for run, _ in work}.values():
        compile_dynamics(run.handle.task(), progress)
    untrained = [job for job in jobs if isinstance(job.entry, Recipe) and not job.agent_files]
    training = {job.progress_file: f"{job.name}, seed {job.seed}" for job in untrained}
    with progress.counting("jobs", len(jobs), training):
        for index, result in workers.map(jobs):
            run, job = work[index]
            run.keep(job, result)
            progress.advance(job.progress_file)


def execute(runs: Sequence[AnyRun], workers: Workers, progress: Progress) -> None:
    """Do what is left. A second round plays the agents that were trained on many sites, and a `best` that was replaced."""
    parts = [part for run in runs for part in run.parts]
    spared = [part for run in runs if best_needs_no_training(run) for part in run.parts]
    work = [(part, job) for part in parts for job in part.pending() if not (job.name == BEST and part in spared)]
    if done := sum(part.jobs_done() for part in parts):
        progress.say(f"Resuming: {done} jobs are already done.")
    _do(work, workers, progress)
    replaced = [site for run in runs if choose_best(run) for site in run.scored]
    tried = {job.progress_file for part, job in work if not (job.name == BEST and part in replaced)}
    if later := [(part, job) for part in parts for job in part.pending() if job.progress_file not in tried]:
        _do(later, workers, progress)


class Outcome(NamedTuple):
    board: Scoreboard | SiteScores
    summary: pd.DataFrame
    failures: dict[str, Failure]


def write_results(run: AnyRun) -> Outcome:
    board: Any = run.scoreboard()  # of the kind that this run takes
    summary = run.write_tables(board)
    run.write_report(board, summary)
    return Outcome(board, summary, run.failures)


def run_experiment(
    experiment: Experiment, out: Path, workers: Workers, progress: Progress, modules: Sequence[str] = ()
) -> Outcome:
    if experiment.grid:
        raise InputError("This experiment has a `grid`. Use `dc-envs sweep`, or add --set grid={} to run one point.")
    folder = Folder(out)
    progress.say("Reading the data and checking the policies.")
    run = run_of(experiment, folder, modules)
    with folder.claimed(run.experiment.model_dump()):
        execute([run], workers, progress)
        outcome = write_results(run)
        if not run.failures:
            folder.finish()
    return outcome

"""The benchmark: the same policies on fixed tasks, and one page over them all."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd
import yaml

from dc_agents.experiments.execution import AnyRun, execute, run_of, write_results
from dc_agents.experiments.experiment import Experiment, load_experiment, task_run
from dc_agents.experiments.folder import Folder
from dc_agents.experiments.progress import Progress
from dc_agents.experiments.run import versions
from dc_agents.experiments.scripts import Train, run_scripts
from dc_agents.experiments.workers import Failure, Workers
from dc_agents.learning.learners import LEARNERS
from dc_agents.report.benchmark_page import Results
from dc_agents.scoring.aggregate import TaskScores
from dc_baselines.registry import is_built_in, policies
from dc_envs.errors import InputError, unknown
from dc_envs.registry import env_type
from dc_envs.tasks import ALL_TASKS, V1

KNOWN_OF_THE_TASKS = "The test rows of demand repeat"  # a warning, which their reports give too
ALL_BASELINES = "baselines"  # in a list of policies: each task's own


def _names_of(task: str) -> set[str]:
    """List the names that choose a task: its own, its first word, and its version."""
    version = V1 if task.endswith(V1) else ""
    return {task.lower(), task.lower().partition("-")[0] + version, version.lstrip("-") or "v0"}


def chosen_tasks(names: Sequence[str]) -> list[str]:
    """Choose tasks by their names or ids, in any case.

    `Storage` stands for all -v0 tasks whose names begin so, `Storage-v1` for those of -v1, and `v1` for all of that
    version. Any other registered id of our environments is a task too, and comes after ours."""
    chosen, own = set(), []
    for name in names or ["v0"]:
        plain = name.lower().removeprefix("dc_envs/").removesuffix("-v0")
        found = {task for task in ALL_TASKS if plain in _names_of(task)}
        if not found and name in gym.registry:
            env_type(name)  # refuses another project's environment
            own.append(name)
        elif not found:
            raise unknown("task", name, [*ALL_TASKS, "v0", "v1"])
        chosen |= found
    return [*(task for task in ALL_TASKS if task in chosen), *dict.fromkeys(own)]


def experiments_for(
    tasks: list[str], wanted: list[str] | None, settings: Sequence[str], seeds: int | None
) -> dict[str, Experiment]:
    """Each task gets those of the `wanted` policies that its problem has; by default its own, and any of the user's."""
    for setting in settings:
        if not setting.strip().startswith("recipes."):
            raise InputError(
                f"The tasks are fixed, so --set takes only recipes.NAME...; got {setting!r}. Use `dc-envs run`."
            )
    experiments, known = {}, {ALL_BASELINES}
    for task in tasks:
        experiment = load_experiment(task, settings, seeds=seeds)
        registered = policies(env_type(experiment.env_id)[0].task_type.problem)
        own = {*registered, *experiment.recipes, *LEARNERS}
        names = experiment.policies + [name for name, policy in registered.items() if not is_built_in(policy)]
        if wanted is not None:
            names = [*task_run(task).baselines] if ALL_BASELINES in wanted else []
            names += [name for name in wanted if name in own or ":" in name]
        experiments[task] = experiment.setting({"policies": list(dict.fromkeys(names))})
        known |= own
    for name in wanted or []:
        if name not in known and ":" not in name:
            raise unknown("policy for these tasks:", name, known)
    return experiments


def _notes(runs: dict[str, AnyRun], failures: dict[str, Failure]) -> list[str]:
    notes = [f"Failed and left out: {name}: {failure.message}" for name, failure in failures.items()]
    tasks_by_agent: dict[tuple[str, str], list[str]] = {}
    for task, run in runs.items():
        for agent in run.agents.items():
            tasks_by_agent.setdefault(agent, []).append(task)
    for (name, words), tasks in sorted(tasks_by_agent.items()):
        notes.append(f"{name} is {words}" + ("." if len(tasks) == len(runs) else f" on {', '.join(tasks)}."))
    credits = dict.fromkeys(run.credit for run in runs.values())
    return [*notes, f"Data: {' '.join(filter(None, credits)) or 'generated.'}"]


def _results(runs: dict[str, AnyRun], scores: dict[str, TaskScores]) -> Results:
    if not scores:
        raise InputError(f"No task could be scored. {next(iter(runs.values())).unscorable()}")
    hashes = {task: run.experiment.provenance["data_sha256"] for task, run in runs.items()}
    played = ((name, run) for run in runs.values() for name in run.scored[0].seeds)
    return Results(scores, hashes, list(dict.fromkeys(name for name, run in played if name not in run.baselines)))


def _write(folder: Folder, runs: dict[str, AnyRun], failures: dict[str, Failure]) -> Results:
    scores = {}
    for task, run in runs.items():
        folder.write_yaml(f"{task}/config.yaml", run.experiment.model_dump())
        if not run.unscorable():
            board, summary, _ = write_results(run)
            scores[task] = TaskScores.of(board, summary)
    results, notes = _results(runs, scores), _notes(runs, failures)
    folder.write_table("benchmark.csv", results.scores())
    folder.write_table(
        "summary.csv", pd.concat({task: each.summary for task, each in scores.items()}, names=["task"]).reset_index()
    )
    folder.write_text("benchmark.md", results.as_markdown(notes))
    folder.write_text("report.html", results.as_page(notes))
    with folder.writing("benchmark.png") as draft:
        results.picture().savefig(draft, dpi=110)
    return results


def _read_again(runs: dict[str, AnyRun]) -> Results:
    boards = {task: run.scoreboard() for task, run in runs.items()}
    return _results(runs, {task: TaskScores.of(board, board.summary()) for task, board in boards.items()})


def read_benchmark(out: Path) -> Results:
    """Read the results of a finished benchmark from its folder."""
    tasks = yaml.safe_load((out / "config.yaml").read_text(encoding="utf-8"))["tasks"]
    runs = {
        name: run_of(load_experiment(str(out / name / "config.yaml")), Folder(out), prefix=f"{name}/") for name in tasks
    }
    return _read_again(runs)


def run_benchmark(
    experiments: dict[str, Experiment],
    out: Path,
    workers: Workers,
    progress: Progress,
    modules: Sequence[str] = (),
    scripts: Mapping[str, Train] | None = None,
) -> tuple[Results, dict[str, Failure]]:
    """Returns the results, and the jobs that failed. With `scripts`, a folder where this very work is finished is read."""
    folder, seeds = Folder(out), next(iter(experiments.values())).seeds
    if scripts is None:
        folder.refuse_if_finished()
    runs = {task: run_of(experiment, folder, modules, f"{task}/") for task, experiment in experiments.items()}
    config: dict[str, Any] = {"format": 1, "tasks": {task: run.experiment.model_dump() for task, run in runs.items()}}
    config |= {"scripts": list(scripts)} if scripts else {}
    config["provenance"] = {"versions": versions()}
    for name, run in product(scripts or {}, runs.values()):
        if name in run.entries:
            raise InputError(f"{name!r} is the name of one of ours. Give your policy another.")
        for site in run.scored:
            site.admit(name, seeds)
    if folder.has_finished(config):
        progress.say(f"{out} has these results already, so nothing is trained. For a new run, name another folder.")
        return _read_again(runs), {}
    with folder.claimed(config):
        failures = run_scripts(runs, scripts, seeds, progress) if scripts else {}
        execute(list(runs.values()), workers, progress)
        failures |= {name: failure for run in runs.values() for name, failure in run.failures.items()}
        results = _write(folder, runs, failures)
        if not failures:
            folder.finish()
    return results, failures

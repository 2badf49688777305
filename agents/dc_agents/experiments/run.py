"""One experiment at one site: plan its jobs, record each as it finishes, and write the tables and the report."""

import hashlib
import json
import platform
import re
import warnings
from collections.abc import Collection, Sequence
from importlib.metadata import version

import numpy as np
import pandas as pd

from dc_agents.experiments.experiment import Baseline, Experiment
from dc_agents.experiments.folder import Folder
from dc_agents.experiments.identity import data_hash
from dc_agents.experiments.jobs import Job, JobResult, TaskHandle
from dc_agents.experiments.own_code import code_hash
from dc_agents.experiments.records import read_record, stored_shape, write_record
from dc_agents.experiments.workers import Failure
from dc_agents.learning.learners import best_for, check_before_training, learner_type
from dc_agents.learning.recipe import Recipe
from dc_agents.report import problem_report
from dc_agents.report.run_page import credits_of, run_page, traces_of
from dc_agents.report.setting import what_was_tested
from dc_agents.scoring.bills import bills
from dc_agents.scoring.fronts import check_front, front_of_runs
from dc_agents.scoring.play import Played
from dc_agents.scoring.scoreboard import Scoreboard
from dc_baselines.lagrangian import check_limits
from dc_baselines.registry import is_built_in, line_about, policy_type
from dc_envs.core.batch import Batch
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask

LIBRARIES = ("dc-envs", "gymnasium", "stable-baselines3", "torch", "numpy", "numba", "pandas", "highspy")


def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in LIBRARIES}}


def file_name(policy: str) -> str:
    """Return a file name for any policy name, also where the file system ignores case."""
    if not re.fullmatch(r"[a-z0-9_]{1,60}", policy):
        legible = re.sub(r"[^a-z0-9]+", "_", policy.lower())[:40]
        policy = f"{legible}-{hashlib.sha256(policy.encode()).hexdigest()[:8]}"
    return policy


def job_name(policy: str, seed: int) -> str:
    return f"{file_name(policy)}-{seed}"


def _line_of(entry: Recipe | Baseline, task: AnyTask) -> str:
    """What a policy is, in a sentence."""
    if isinstance(entry, Baseline):
        line = line_about(policy_type(entry.name, task.problem))
        return f"{line} With the paper's own settings." if entry.options.get("as_published") else line
    words = learner_type(entry).describe(entry)
    return f"{words[0].upper() if words.startswith(('a ', 'an ')) else words[0]}{words[1:]}."


def read_model(folder: Folder, prefix: str, policy: str, seed: int) -> dict[str, bytes]:
    """An agent's files by name; none if it has not been trained."""
    return {
        path.name: path.read_bytes() for path in (folder.path / f"{prefix}models/{job_name(policy, seed)}").glob("*")
    }


def keep_failure(folder: Folder, prefix: str, policy: str, seed: int, failure: Failure | None) -> dict[str, Failure]:
    """Write why a job failed, or remove what an earlier try left. Returns any failure by a name for people."""
    file = f"{prefix}failures/{job_name(policy, seed)}.txt"
    if failure is None:
        (folder.path / file).unlink(missing_ok=True)
        return {}
    folder.write_text(file, f"{failure.message}\n{failure.details}")
    return {f"{prefix}{policy}, seed {seed}": failure}


def keep_outcome(folder: Folder, prefix: str, job: Job, result: JobResult | Failure) -> dict[str, Failure]:
    """Write a job's model, or why it failed. Returns what `keep_failure` does."""
    if isinstance(result, JobResult) and result.agent_files:
        with folder.writing(f"{prefix}models/{job_name(job.name, job.seed)}") as draft:
            draft.mkdir()
            for file, content in result.agent_files.items():
                (draft / file).write_bytes(content)
    return keep_failure(folder, prefix, job.name, job.seed, result if isinstance(result, Failure) else None)


class Run:
    """One experiment and its place, `prefix`, in an output folder."""

    def __init__(
        self,
        experiment: Experiment,
        folder: Folder,
        modules: Sequence[str] = (),
        prefix: str = "",
        task: AnyTask | None = None,
        only: Collection[str] = (),
        trained_in: str | None = None,
    ) -> None:
        """Check an experiment and plan its jobs.

        `task` is the experiment's, if it has been made already. With `only`, no other policy is run. With
        `trained_in`, it trains no agent, and plays those that the run at that prefix has."""
        self.trained_in = trained_in
        self.folder, self.prefix = folder, prefix
        self.modules = tuple(modules)
        self.entries = {name: entry for name, entry in experiment.entries().items() if name in only or not only}
        self.failures: dict[str, Failure] = {}
        if "split" in experiment.env:
            raise InputError(
                "A run trains, validates and tests on splits of its own. Drop env.split; use env.test_start."
            )
        task = task or experiment.task()
        if task.why_no_oracle:
            del self.entries["oracle"]
        if isinstance(best := self.entries.get("best"), Recipe):
            self.entries["best"] = best_for(best, task)
        self.lines = {name: _line_of(entry, task) for name, entry in self.entries.items()}
        self.baselines = [
            name
            for name, entry in self.entries.items()
            if not isinstance(entry, Recipe) and is_built_in(policy_type(entry.name, task.problem))
        ]
        for split in ("train", "test"):
            Batch.for_split(task, 1, split)  # refuses a split that is too short
        self.tested = what_was_tested(task, task.timeline.windows("test"), traces_of(experiment.env))
        self.credit = credits_of(experiment.env)
        self.handle = TaskHandle(task)
        self.is_generated = bool(task.trace.generated)
        self.columns = task.arrays.columns
        self.doubts = task.doubts()
        for doubt in self.doubts[len(task.trace.notes) :]:  # the notes were given as the files were read
            warnings.warn(doubt, stacklevel=2)
        self.billed_by_period = task.billed_by_period
        windows = task.timeline.windows("test")
        if task.config.objectives:
            check_front(task)
        if task.config.constraints and "oracle" in self.entries and not self.is_stored("oracle"):
            check_limits(policy_type("oracle", task.problem), task.exact.direct, windows)  # type: ignore[arg-type]
        self.record_shape = int(np.diff(windows).max()), len(windows)

        recipes = {name: entry for name, entry in self.entries.items() if isinstance(entry, Recipe)}
        for recipe in recipes.values():
            check_before_training(recipe, task)
        self.agents = {name: learner_type(recipe).describe(recipe) for name, recipe in recipes.items()}
        self.seen = {
            name: learner_type(recipe).seen_in_training(recipe, task.config) for name, recipe in recipes.items()
        }
        self.seeds = {name: experiment.seeds if name in recipes else 1 for name in self.entries}

        self.own_code = code_hash(task, self.entries.values())
        settings = task.config.model_dump(mode="json", exclude={"traces", "split"})
        resolved = {
            "env": {"id": experiment.env_id, **settings, **experiment.env},
            "recipes": experiment.recipes | {name: recipe.model_dump() for name, recipe in recipes.items()},
            "provenance": {"data_sha256": data_hash(task), **self.own_code, "versions": versions()},
        }
        self.experiment = experiment.setting(resolved)

    def admit(self, name: str, seeds: int) -> None:
        """A policy that is trained and played outside the jobs."""
        self.seeds[name], self.lines[name] = seeds, "Trained by your own script."

    def keep_played(self, name: str, seed: int, played: Played) -> None:
        with self.folder.writing(self._record(name, seed)) as draft:
            write_record(draft, self.columns, played)

    def forget(self, name: str, seed: int) -> None:
        """Drop a job's record, so that its agent is played again."""
        (self.folder.path / self._record(name, seed)).unlink(missing_ok=True)

    def _record(self, name: str, seed: int) -> str:
        return f"{self.prefix}jobs/{job_name(name, seed)}.npz"

    def is_stored(self, baseline: str) -> bool:
        return (self.folder.path / self._record(baseline, 0)).exists()

    def is_done(self, name: str, seed: int) -> bool:
        """A record of other episodes than today's, such as parts of billing periods, does not count."""
        path = self.folder.path / self._record(name, seed)
        if not path.exists():
            return False
        with np.load(path) as record:
            is_whole = json.loads(str(record["facts"])).get("whole_periods", False) or not self.billed_by_period
            return is_whole and stored_shape(path)[:2] == self.record_shape

    @property
    def scored(self) -> list["Run"]:
        """A run for each site that is scored."""
        return [self]

    @property
    def parts(self) -> list["Run"]:
        """The runs that have jobs."""
        return [self]

    def jobs_done(self) -> int:
        return sum(self.is_done(name, seed) for name, seeds in self.seeds.items() for seed in range(seeds))

    def pending(self) -> list[Job]:
        """The jobs that have no record yet. An agent that has been trained already is only played."""
        jobs = []
        for name in self.entries:
            for seed in range(self.seeds[name]):
                if self.is_done(name, seed):
                    continue
                progress_file = self.folder.scratch / f"{id(self)}-{job_name(name, seed)}"
                files = read_model(self.folder, self.prefix if self.trained_in is None else self.trained_in, name, seed)
                if files or self.trained_in is None or name not in self.agents:
                    jobs.append(Job(self.handle, name, self.entries[name], seed, self.modules, progress_file, files))
        return jobs

    def keep(self, job: Job, result: JobResult | Failure) -> None:
        self.failures |= keep_outcome(self.folder, self.prefix, job, result)
        if isinstance(result, JobResult) and result.played:
            self.keep_played(job.name, job.seed, result.played)

    def unscorable(self) -> str:
        """Why nothing can be scored, if idle or the oracle failed."""
        for name in ("idle", "oracle"):
            if failure := self.failures.get(f"{self.prefix}{name}, seed 0"):
                return f"Scores need idle and oracle, and one failed: {failure.message}"
        return ""

    def scoreboard(self) -> Scoreboard:
        if reason := self.unscorable():
            raise InputError(reason)
        task = self.handle.task()
        runs: dict[str, list[Played]] = {}
        for name, seeds in self.seeds.items():
            for seed in range(seeds):
                path = self.folder.path / self._record(name, seed)
                if self.is_done(name, seed):
                    played = read_record(path, task)
                    played.facts |= {"seed": seed, "is_baseline": name in self.baselines}
                    runs.setdefault(name, []).append(played)
                    if (chosen := played.facts.get("chosen")) in self.agents:
                        self._describe_as(name, chosen)
        return Scoreboard(task, task.timeline.windows("test"), runs)

    def _describe_as(self, name: str, chosen: str) -> None:
        self.agents[name], self.lines[name], self.seen[name] = (
            self.agents[chosen],
            self.lines[chosen],
            self.seen[chosen],
        )

    def write_tables(self, board: Scoreboard) -> pd.DataFrame:
        for doubt in board.doubts():
            warnings.warn(f"{self.prefix.rstrip('/')}: {doubt}" if self.prefix else doubt, stacklevel=2)
        summary = board.summary()
        for key in ("fit_seconds", "run_seconds"):
            summary[key] = [np.mean([run.facts[key] for run in board.runs[name]]) for name in summary["policy"]]
        summary["leans_on"] = [board.runs[name][0].facts.get("leans_on", "") for name in summary["policy"]]
        self.folder.write_table(f"{self.prefix}summary.csv", summary)
        self.folder.write_table(f"{self.prefix}episodes.csv", board.episodes())
        if board.task.config.objectives:
            self.folder.write_table(f"{self.prefix}front.csv", front_of_runs(board.task, board.runs))
        if board.task.billing:
            self.folder.write_table(f"{self.prefix}bills.csv", bills(board))
        module = problem_report(board.task)
        for policy, pattern, text in module.files(board) if hasattr(module, "files") else ():
            self.folder.write_text(self.prefix + pattern.format(file_name(policy)), text)
        return summary

    def write_report(self, board: Scoreboard, summary: pd.DataFrame) -> None:
        messages = {name: failure.message for name, failure in self.failures.items()}
        self.folder.write_text(
            f"{self.prefix}report.html",
            run_page(self.experiment.model_dump(), board, summary, messages, self.agents, self.seen, self.lines),
        )

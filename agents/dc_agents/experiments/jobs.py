"""One unit of a run: fit or train a policy with one seed, and play it over the test episodes."""

import json
import tempfile
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dc_agents.experiments.compiling import timed
from dc_agents.experiments.experiment import Baseline, import_modules
from dc_agents.learning.agent import Agent, read_agent
from dc_agents.learning.recipe import Recipe
from dc_agents.scoring.fronts import swept_points
from dc_agents.scoring.play import Played, play, validate, validation_sites
from dc_baselines.policy import Policy
from dc_baselines.registry import build
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites, first_site

TRAINING_FACTS = "training.json"  # beside an agent in a run's folder: its time and its learning curve
_LATEST: dict[uuid.UUID, AnyTask | Sites] = {}  # the one task that this process holds


class TaskHandle:
    """A task without its feature table, which is quicker to build than to send to another process.

    Each process keeps the task that it built last, so its jobs of one run share one table."""

    def __init__(self, task: AnyTask | Sites) -> None:
        self.build = task.builder()
        self.key = uuid.uuid4()
        _LATEST.clear()
        _LATEST[self.key] = task

    def task_or_sites(self) -> AnyTask | Sites:
        if self.key not in _LATEST:
            _LATEST.clear()
            _LATEST[self.key] = self.build()
        return _LATEST[self.key]

    def task(self) -> AnyTask:
        return first_site(self.task_or_sites())


class JobResult(NamedTuple):
    played: Played | None  # None if the agent is to be played at other sites
    agent_files: dict[str, bytes]  # by name; none for a baseline


@dataclass(frozen=True)
class Job:
    """One policy with one seed, to be called in a worker.

    It writes no result itself, since it may run on another machine."""

    handle: TaskHandle
    name: str
    entry: Recipe | Baseline
    seed: int
    modules: tuple[str, ...]
    progress_file: Path
    agent_files: dict[str, bytes] = field(default_factory=dict)  # of an agent that needs no more training

    def __call__(self) -> JobResult:
        import_modules(self.modules)
        task = self.handle.task_or_sites()
        policy, fit_seconds = self.prepare(task)
        trained: dict[str, bytes] = {}
        if isinstance(policy, Agent) and not self.agent_files:
            facts = {"fit_seconds": fit_seconds, "curve": savings_curve(task, policy)}
            trained = files_of(policy) | {TRAINING_FACTS: json.dumps(facts).encode()}
        if isinstance(task, Sites):
            return JobResult(None, trained)
        with timed() as watch:
            played = play(task, policy, task.timeline.windows("test"))
        played.facts["run_seconds"] = watch.seconds
        played.facts["whole_periods"] = task.billed_by_period
        played.facts["fit_seconds"] = fit_seconds
        played.facts["notes"] = {key: np.asarray(value).tolist() for key, value in policy.notes.items()}
        if task.config.objectives and isinstance(self.entry, Baseline):
            played.facts["front"] = swept_points(
                task, task.timeline.windows("test"), self.entry.name, self.entry.options
            )
        if not isinstance(policy, Agent):
            return JobResult(played, {})
        stored = (trained or self.agent_files).get(TRAINING_FACTS)
        played.facts |= json.loads(stored) if stored else {"curve": savings_curve(task, policy)}
        played.facts["keeps_the_last"] = policy.learner.keeps_the_last
        played.facts["leans_on"] = "; ".join(policy.learner.leans_on)
        return JobResult(played, trained)

    def prepare(self, task: AnyTask | Sites) -> tuple[Policy[Any], float]:
        """The fitted or trained policy, and the seconds that it took."""
        if isinstance(self.entry, Baseline):
            with timed() as watch:
                baseline = build(self.entry.name, first_site(task), **self.entry.options)
            return baseline, watch.seconds
        if self.agent_files:
            return agent_from(self.agent_files, first_site(task)), np.nan

        from dc_agents.learning.training import train_agent

        with timed() as watch:
            agent = train_agent(task, self.entry, self.seed, self.report_progress)
        return agent, watch.seconds

    def report_progress(self, share: float) -> None:
        with suppress(OSError):  # on a cluster the folder may be on another machine
            self.progress_file.write_text(str(share))


def savings_curve(task: AnyTask | Sites, agent: Agent) -> list[tuple[int, float]]:
    """Return what the agent saved on the validation split at each checkpoint."""
    idle_cost = sum(validate(site, build("idle", site)).cost for site in validation_sites(task))
    return [(steps, idle_cost - cost) for steps, cost in agent.curve]


def files_of(agent: Agent) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        agent.save(folder)
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def agent_from(files: dict[str, bytes], task: AnyTask) -> Agent:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return read_agent(Path(folder), task)

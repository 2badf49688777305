"""One unit of a run: fit or train a policy with one seed, and play it over the test episodes."""

import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dc_agents.comparison import Played, play
from dc_agents.experiment import import_modules
from dc_agents.recipe import Recipe
from dc_baselines.registry import build
from dc_baselines.rollout import episode_costs, rollout
from dc_envs.core.task import AnyTask


class Blueprint:
    """A task without its feature table, which is quicker to rebuild than to send to another process."""

    def __init__(self, task: AnyTask) -> None:
        self.kind, self.config = type(task), task.config.model_copy(update={"traces": None})
        self.trace, self.splits = task.trace, task.splits

    def __call__(self) -> AnyTask:
        return self.kind(self.config, self.trace, self.splits)


@dataclass(frozen=True)
class Job:
    blueprint: Blueprint
    name: str
    entry: Recipe | tuple[str, dict[str, Any]]
    seed: int
    modules: tuple[str, ...]
    progress_file: Path

    def __call__(self) -> tuple[Played, dict[str, bytes]]:
        """The result, and the files of the trained agent if there is one. A job writes no result itself."""
        import_modules(self.modules)
        task, files = self.blueprint(), {}
        facts: dict[str, Any] = {}
        if isinstance(self.entry, Recipe):
            from dc_agents.training import train_agent

            began = time.perf_counter()
            policy: Any = train_agent(task, self.entry, self.seed, self.tell)
            with tempfile.TemporaryDirectory() as folder:
                policy.save(folder)
                files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
            windows = task.past.weeks("validation")
            idle = episode_costs(rollout(task.past, build("idle", task), windows)).sum()
            facts = {"curve": [(steps, idle - cost) for steps, cost in policy.curve], "leans_on": self.entry.leans_on}
        else:
            began = time.perf_counter()
            policy = build(self.entry[0], task, **self.entry[1])
        fitted = time.perf_counter()
        played = play(task, self.name, policy, task.windows("test"))
        notes = {key: np.asarray(value).tolist() for key, value in getattr(policy, "notes", {}).items()}
        played.facts |= facts | dict(notes=notes, fit_seconds=fitted - began, run_seconds=time.perf_counter() - fitted)
        return played, files

    def tell(self, share: float) -> None:
        with suppress(OSError):  # on a cluster the folder may be on another machine
            self.progress_file.write_text(str(share))

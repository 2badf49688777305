"""`best` on a -v1 task: whichever of a run's learners cost least on the validation split."""

import json
import shutil
from pathlib import Path

import numpy as np

from dc_agents.experiments.jobs import TRAINING_FACTS
from dc_agents.experiments.run import Run, job_name
from dc_agents.experiments.site_run import SiteRun
from dc_agents.learning.agent import kept_cost

BEST = "best"


def _validation_cost(model: Path) -> float:
    """Read what a saved agent cost at the checkpoint that was kept. Without the agent, it is infinite."""
    if not model.exists():
        return np.inf
    return kept_cost(json.loads((model / "agent.json").read_text(encoding="utf-8")))


def _is_chosen(run: Run | SiteRun) -> bool:
    return BEST in run.agents and bool(run.handle.task().config.version)


def best_needs_no_training(run: Run | SiteRun) -> bool:
    """Tell whether another learner of the run has `best`'s very recipe, and so trains the same agents."""
    twins = [name for name in run.agents if name != BEST and run.entries[name] == run.entries.get(BEST)]
    return bool(twins) and _is_chosen(run)


def choose_best(run: Run | SiteRun) -> bool:
    """Put the cheapest learner's agents in the place of `best`'s own, and tell whether that changed anything.

    All seeds take the same learner, by their mean cost. The new agents are then still to be played."""
    if not _is_chosen(run):
        return False
    folder, seeds = run.folder, range(run.seeds[BEST])

    def model(name: str, seed: int) -> str:
        return f"{run.prefix}models/{job_name(name, seed)}"

    costs = {
        name: np.mean([_validation_cost(folder.path / model(name, seed)) for seed in seeds]) for name in run.agents
    }
    chosen = min(costs, key=costs.__getitem__)
    has_failed = np.isinf(costs[BEST]) and not best_needs_no_training(run)
    if has_failed or costs[chosen] >= costs[BEST]:
        return False
    for seed in seeds:
        for site in run.scored:
            site.forget(BEST, seed)
        with folder.writing(model(BEST, seed)) as draft:
            shutil.copytree(folder.path / model(chosen, seed), draft)
            file = draft / TRAINING_FACTS
            facts = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
            file.write_text(json.dumps(facts | {"chosen": chosen}), encoding="utf-8")
    return True

"""Policies that a researcher's own function trains. It runs in this process, one task and seed at a time."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any

import gymnasium as gym

from dc_agents.experiments.compiling import timed
from dc_agents.experiments.execution import AnyRun
from dc_agents.experiments.progress import Progress
from dc_agents.experiments.run import keep_failure
from dc_agents.experiments.workers import Failure, attempt
from dc_agents.scoring.comparison import play_entry
from dc_agents.scoring.wrappers import Wrappers
from dc_baselines.hindsight import Oracle
from dc_baselines.translation import untranslated
from dc_envs.errors import InputError
from dc_envs.registry import holding_out_test_rows

Train = Callable[[str, int], Any]  # from a task's id and a seed, to whatever `compare` takes


def _train_and_play(run: AnyRun, name: str, train: Train, seed: int) -> None:
    env_id, began = run.experiment.env_id, time.perf_counter()
    with holding_out_test_rows(env_id):
        policy = train(env_id, seed)
    fit_seconds, bare = time.perf_counter() - began, Wrappers(gym.make(env_id))
    if isinstance(untranslated(policy), Oracle) or (isinstance(policy, str) and policy == "oracle"):
        raise InputError("The oracle reads the test's future, and so is no entry.")
    for site in run.scored:
        task = site.handle.task()
        with timed() as watch:
            played = play_entry(task, task.timeline.windows("test"), name, policy, bare)
        played.facts |= {
            "fit_seconds": fit_seconds,
            "run_seconds": watch.seconds,
            "whole_periods": task.billed_by_period,
            "notes": {},
        }
        site.keep_played(name, seed, played)


def run_scripts(
    runs: Mapping[str, AnyRun], scripts: Mapping[str, Train], seeds: int, progress: Progress
) -> dict[str, Failure]:
    """Train and play the entries that have no record yet. Returns the failures, each of which is told at once."""
    left = [
        (task, name, seed)
        for task, name, seed in product(runs, scripts, range(seeds))
        if not all(site.is_done(name, seed) for site in runs[task].scored)
    ]
    failures: dict[str, Failure] = {}
    with progress.counting("your trainings", len(left)):
        for task, name, seed in left:
            run, label = runs[task], f"{task}/{name}, seed {seed}"
            progress.say(f"Training {label}.")
            failure = attempt(partial(_train_and_play, run, name, scripts[name], seed))
            failures |= keep_failure(run.folder, run.prefix, name, seed, failure)
            if failure:
                progress.say(f"Failed: {label}: {failure.message}")
            progress.advance()
    return failures

"""An experiment with `vary` or `test_sites`. Agents are trained once, on the pool. Each scored site is a run of its own."""

import hashlib
import re
from collections.abc import Sequence

import pandas as pd

from dc_agents.experiments.experiment import Experiment
from dc_agents.experiments.folder import Folder
from dc_agents.experiments.identity import data_hash
from dc_agents.experiments.jobs import Job, JobResult, TaskHandle
from dc_agents.experiments.run import Run, job_name, keep_outcome, read_model
from dc_agents.experiments.workers import Failure
from dc_agents.learning.learners import best_for, check_before_training
from dc_agents.learning.recipe import Recipe
from dc_agents.report.sites_page import sites_page, what_was_tested_at
from dc_agents.scoring.site_scores import SiteScores
from dc_envs.data.datasets.catalogue import credit_for
from dc_envs.sites.site import Site
from dc_envs.sites.sites import Sites
from dc_envs.sites.variation import Variation


def _at_site(experiment: Experiment, site: Site) -> Experiment:
    """Return the experiment at one site, for its report, which takes all other keywords from the site's task."""
    varied = {path.partition(".")[0] for path in site.values} | Variation.model_fields.keys()
    env = {name: value for name, value in experiment.env.items() if name not in varied}
    return experiment.setting({"env": env | {name: value for name, value in site.values.items() if name == "traces"}})


def _folder_name(number: int, name: str) -> str:
    return f"{number:02}-{re.sub(r'[^a-z0-9]+', '_', name.lower())[:40]}"


class SiteRun:
    """A run over many sites, with the interface of a Run."""

    def __init__(
        self, experiment: Experiment, folder: Folder, modules: Sequence[str], prefix: str, sites: Sites
    ) -> None:
        self.folder, self.prefix, self.modules = folder, prefix, tuple(modules)
        self._failures: dict[str, Failure] = {}
        self.recipes = {name: entry for name, entry in experiment.entries().items() if isinstance(entry, Recipe)}
        if "best" in self.recipes:
            self.recipes["best"] = best_for(self.recipes["best"], sites)
        for recipe in self.recipes.values():
            check_before_training(recipe, sites)
        experiment = experiment.setting(
            {"recipes": experiment.recipes | {name: recipe.model_dump() for name, recipe in self.recipes.items()}}
        )
        self.by_site = {
            name: Run(
                _at_site(experiment, site),
                folder,
                modules,
                f"{prefix}sites/{_folder_name(k, name)}/",
                site.task,
                trained_in=prefix,
            )
            for k, (name, site) in enumerate(sites.scored.items())
        }
        first, *_ = runs = list(self.by_site.values())
        self.entries, self.baselines, self.agents, self.lines = (
            first.entries,
            first.baselines,
            first.agents,
            first.lines,
        )
        self.seeds = dict.fromkeys(self.recipes, experiment.seeds)
        self.doubts = list(dict.fromkeys(doubt for run in runs for doubt in run.doubts))
        self.is_generated = any(run.is_generated for run in runs)
        self.tested = what_was_tested_at(sites)
        self.credit = " ".join(
            dict.fromkeys(credit_for(site.task.config.traces) for site in [*sites.pool, *sites.tested])
        )
        self.handle = TaskHandle(sites)
        hashes = {id(site.task.trace): site.task for site in [*sites.pool, *sites.tested]}
        digest = hashlib.sha256("".join(map(data_hash, hashes.values())).encode()).hexdigest()
        self.experiment = experiment.setting({"provenance": first.experiment.provenance | {"data_sha256": digest}})

    @property
    def scored(self) -> list[Run]:
        return list(self.by_site.values())

    @property
    def parts(self) -> list["Run | SiteRun"]:
        return [self, *self.scored]

    @property
    def failures(self) -> dict[str, Failure]:
        return self._failures | {name: each for run in self.by_site.values() for name, each in run.failures.items()}

    def pending(self) -> list[Job]:
        """The agents that are still to be trained."""
        return [
            Job(
                self.handle,
                name,
                recipe,
                seed,
                self.modules,
                self.folder.scratch / f"{id(self)}-{job_name(name, seed)}",
            )
            for name, recipe in self.recipes.items()
            for seed in range(self.seeds[name])
            if not read_model(self.folder, self.prefix, name, seed)
        ]

    def jobs_done(self) -> int:
        return sum(self.seeds.values()) - len(self.pending())

    def keep(self, job: Job, result: JobResult | Failure) -> None:
        self._failures |= keep_outcome(self.folder, self.prefix, job, result)

    def unscorable(self) -> str:
        return next(filter(None, (run.unscorable() for run in self.by_site.values())), "")

    def scoreboard(self) -> SiteScores:
        return SiteScores({name: run.scoreboard() for name, run in self.by_site.items()})

    def write_tables(self, scores: SiteScores) -> pd.DataFrame:
        summary = scores.with_means({name: run.write_tables(scores.boards[name]) for name, run in self.by_site.items()})
        self.folder.write_table(f"{self.prefix}summary.csv", summary)
        return summary

    def write_report(self, scores: SiteScores, summary: pd.DataFrame) -> None:
        links = {}
        for name, run in self.by_site.items():
            own = summary[summary["site"] == name].drop(columns="site").reset_index(drop=True)
            run.write_report(scores.boards[name], own)
            links[name] = f"{run.prefix.removeprefix(self.prefix)}report.html"
        notes = [f"Failed and left out: {name}: {failure.message}" for name, failure in self.failures.items()]
        notes += [f"Data: {self.credit}"] if self.credit.strip() else []
        page = sites_page(self.experiment.model_dump(), scores, summary, links, notes, self.tested, self.lines)
        self.folder.write_text(f"{self.prefix}report.html", page)

"""An experiment: an environment, policies and recipes, read from YAML and checked before anything runs."""

import copy
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import gymnasium as gym
from pydantic import Field, field_validator

from dc_agents.experiments.task_runs import AGENTS, TASK_RUNS, V1_AGENTS, TaskRun, discount
from dc_agents.learning.learners import LEARNERS, parse_recipe
from dc_agents.learning.recipe import Recipe
from dc_baselines.policy import Policy
from dc_baselines.registry import check_options, policies
from dc_envs.core.config import Settings
from dc_envs.core.importing import load_class
from dc_envs.data.datasets.catalogue import PREFIX
from dc_envs.errors import InputError, unknown
from dc_envs.files.files import to_utf8
from dc_envs.files.yaml_text import assignments, parse_yaml
from dc_envs.parts.meter.tariffs.examples import example, names_an_example
from dc_envs.problems.task import AnyTask
from dc_envs.registry import ENVIRONMENTS, env_type, make_task_or_sites
from dc_envs.sites.sites import Sites, one_site
from dc_envs.tasks import ALL_TASKS, V1, task_id

FORMAT = 1
MOST_BYTES = 1_000_000
_PACKAGE = Path(__file__).parents[1]
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parents[1] / "configs"


class Baseline(NamedTuple):
    name: str
    options: dict[str, Any]


class Experiment(Settings):
    format: int = FORMAT
    name: str = "experiment"
    env: dict[str, Any]
    seeds: Annotated[int, Field(ge=1, le=1000)] = 3
    policies: list[str] = []
    recipes: dict[str, dict[str, Any]] = {}
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    provenance: dict[str, Any] = {}  # written by a run, and ignored when read

    @field_validator("env")
    @classmethod
    def _spell_out_tariff(cls, env: dict[str, Any]) -> dict[str, Any]:
        """Expand an example tariff's name, so that `--set` reaches an example's rates, and a run's folder keeps them."""
        return env | {"tariff": example(env["tariff"])} if names_an_example(env.get("tariff")) else env

    @property
    def env_id(self) -> str:
        if not isinstance(self.env.get("id"), str):
            raise InputError("The experiment needs env.id, such as dc_envs/Storage-v0. See `dc-envs list`.")
        return self.env["id"]

    def task_or_sites(self) -> AnyTask | Sites:
        return make_task_or_sites(self.env_id, **{name: value for name, value in self.env.items() if name != "id"})

    def task(self, user: str = "this command") -> AnyTask:
        return one_site(self.task_or_sites(), user)

    def entry(self, name: str) -> Recipe | Baseline:
        """What a policy's name stands for: a recipe to train, or a baseline with its options."""
        problem = env_type(self.env_id)[0].task_type.problem
        known = {*policies(problem), *self.recipes, *LEARNERS}
        if name not in known and ":" not in name:
            raise unknown("policy", name, known)
        names_a_class = (
            ":" in name
            and name not in policies(problem)
            and not self.recipes.get(name, {}).keys() & {"algorithm", "baseline"}
        )
        is_ours = name in LEARNERS and name not in policies(problem)  # a user's policy may have taken the name first
        names_a_learner = is_ours or (names_a_class and not issubclass(load_class(name), Policy))
        options = dict(self.recipes.get(name, {}))
        if "algorithm" in options or (names_a_learner and "baseline" not in options):
            recipe = parse_recipe({"algorithm": name, **options}, f"recipes.{name}.")
            for baseline in recipe.baselines:
                check_options(baseline, problem, {})
            return recipe
        baseline = str(options.pop("baseline", name))
        return Baseline(baseline, check_options(baseline, problem, options))

    def entries(self) -> dict[str, Recipe | Baseline]:
        """The policies to run. Every score needs idle and oracle, and constant is the bar to clear, so they are always there."""
        for name in self.recipes.keys() & {"idle", "oracle"}:
            raise InputError(f"{name!r} names one end of the score. Give recipes.{name} another name.")
        for name in self.recipes:
            self.entry(name)
        return {name: self.entry(name) for name in ["idle", "oracle", "constant", *self.policies]}

    def with_paths_from(self, folder: Path) -> "Experiment":
        """A copy whose relative paths start at `folder`."""
        env, vary, tested = _with_files_from(self.env, folder), self.env.get("vary"), self.env.get("test_sites")
        if isinstance(vary, dict):
            lists = {path: choices for path, choices in vary.items() if isinstance(choices, list)}
            env["vary"] = vary | {
                path: [_with_files_from({path: each}, folder)[path] for each in lists[path]] for path in lists
            }
        if isinstance(tested, list):
            env["test_sites"] = [_with_files_from(site, folder) if isinstance(site, dict) else site for site in tested]
        return self.setting({"env": env})

    def setting(self, changes: dict[str, Any]) -> "Experiment":
        """A copy with values replaced at dotted paths such as `env.capacity_kwh`."""
        values = copy.deepcopy(dict(self))
        for path, value in changes.items():
            *parents, last = path.split(".", 2 if path.startswith("env.vary.") else -1)  # its keys are paths
            place = values
            for depth, parent in enumerate(parents):
                is_file = (depth, parents[1:2]) in ((2, ["traces"]), (1, ["requests"])) or parent == "fit"
                if is_file and parents[0] == "env" and isinstance(place.get(parent), str):
                    place[parent] = {"file": place[parent]}  # so that it can take a reading option
                place = place.setdefault(parent, {})
                if not isinstance(place, dict):
                    raise InputError(f"Cannot set {path}: {parent} is {place!r}, which has no keys.")
            place[last] = value
        return Experiment.parse(values)


def _with_files_from(keywords: dict[str, Any], folder: Path) -> dict[str, Any]:
    def names_files(name: str, value: Any) -> bool:
        is_tariff_file = name == "tariff" and isinstance(value, str) and not names_an_example(value)
        return name in ("traces", "requests", "fit") or is_tariff_file

    changed = {name: anchored(value, folder) if names_files(name, value) else value for name, value in keywords.items()}
    if isinstance(changed.get("replica"), dict):
        changed["replica"] = _with_files_from(changed["replica"], folder)
    return changed


def anchored(traces: Any, folder: Path) -> Any:
    """Return `traces` with its relative paths taken from `folder`."""
    if isinstance(traces, str) and not traces.startswith(PREFIX):
        return str((folder / Path(traces).expanduser()).resolve())
    if isinstance(traces, dict):
        holds_paths = ["file"] if "file" in traces else traces
        return {key: anchored(value, folder) if key in holds_paths else value for key, value in traces.items()}
    return [anchored(item, folder) for item in traces] if isinstance(traces, list) else traces


def import_modules(modules: Sequence[str]) -> None:
    """Import a user's modules, which register policies or environments."""
    for module in modules:
        try:
            import_module(module.removesuffix(".py"))
        except ModuleNotFoundError as error:
            raise InputError(f"Cannot import {module}: {error}. Run from the folder that holds it.") from None


def shipped() -> list[str]:
    return sorted(path.stem for path in CONFIGS.glob("*.yaml"))


def _read(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is over {MOST_BYTES:,} bytes, too large for an experiment. Is it a trace?")
    values = parse_yaml(to_utf8(path.read_bytes(), str(path)).decode(), str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path} must be a YAML mapping with at least `env`. See configs/storage.yaml.")
    if str(values.get("format", FORMAT)) != str(FORMAT):
        raise InputError(
            f"{path} has format {values['format']!r}, and this release reads format {FORMAT}. Upgrade dc-envs."
        )
    return values


def _on_env(env_id: str, run: TaskRun) -> dict[str, Any]:
    """The experiment for a benchmark task or an environment."""
    values = _read(CONFIGS / f"{run.experiment}.yaml")
    is_v1 = env_type(env_id)[0].task_type.config_type.version == 1
    values |= {"env": {"id": env_id}, "policies": [*run.baselines, *(V1_AGENTS if is_v1 else AGENTS)]}
    values["recipes"]["ppo_plain"] = {"steps": run.plain_steps}
    if is_v1:
        shared = _read(CONFIGS / "v1.yaml")["recipes"]
        values["recipes"]["ppo_plain"] = shared["ppo_plain"] | {"steps": run.plain_steps}
        ppo = values["recipes"]["ppo"] = shared["ppo"] | {"steps": run.ppo_steps}
        ppo["hyperparameters"]["gamma"] = discount(run.step_hours)
    return values


def _run_for(env_id: str) -> TaskRun:
    """Choose what to run on an id: as on the first of our tasks that has its environment, and a tariff if it has one."""
    entry, keywords = env_type(env_id)
    alike = [name for name in ALL_TASKS if issubclass(entry, env_type(task_id(name))[0])]
    alike = [name for name in alike if name.endswith(V1)] or alike  # a -v1 env is a subclass of its -v0
    has_charges = bool(keywords.get("tariff") or keywords.get("demand_charge_per_kw"))
    return TASK_RUNS[min(alike, key=lambda name: ("tariff" in ALL_TASKS[name][1]) != has_charges)]


def task_run(name: str) -> TaskRun:
    """Return what is run on one of our tasks, by its name, or on any other registered id."""
    return TASK_RUNS[name] if name in TASK_RUNS else _run_for(name)


def _named(source: str) -> dict[str, Any]:
    if (CONFIGS / f"{source}.yaml").is_file():
        return {"name": source, **_read(CONFIGS / f"{source}.yaml")}
    name = source.removeprefix("dc_envs/").removesuffix("-v0")
    if name in ALL_TASKS:
        return _on_env(task_id(name), TASK_RUNS[name]) | {"name": name}
    if task_id(name) in ENVIRONMENTS:
        return _on_env(task_id(name), _run_for(task_id(name))) | {"name": name}
    if source in gym.registry:
        return _on_env(source, _run_for(source)) | {"name": source}
    raise unknown("experiment or file", source, [*shipped(), *ALL_TASKS])


def load_experiment(source: str, settings: Sequence[str] = (), **overrides: Any) -> Experiment:
    """Read a YAML file, or by name a shipped experiment, a benchmark task or an environment.

    Paths in a file start at its folder; others at the current one."""
    path = Path(source)
    values = {"name": path.stem, **_read(path)} if path.is_file() else _named(source)
    experiment = Experiment.parse({**values, "provenance": {}})
    changes = {key: parse_yaml(text, f"--set {key}") for key, text in assignments(settings, "--set").items()}
    changes |= {key: value for key, value in overrides.items() if value is not None}
    return (
        experiment.with_paths_from(path.parent if path.is_file() else CONFIGS)
        .setting(changes)
        .with_paths_from(Path.cwd())
    )

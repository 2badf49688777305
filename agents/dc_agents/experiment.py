"""An experiment: an environment, policies and recipes, read from YAML and checked before anything runs."""

import copy
import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import Field

from dc_agents.recipe import ALGORITHMS, Recipe
from dc_baselines.registry import check_options, policies
from dc_envs.core.config import Settings
from dc_envs.core.env import env_type, make_task
from dc_envs.core.task import AnyTask
from dc_envs.data.reading.files import to_utf8
from dc_envs.errors import InputError, unknown

FORMAT = 1
MOST_BYTES, MOST_NODES = 1_000_000, 100_000
_HERE = Path(__file__).parent
CONFIGS = _HERE / "configs" if (_HERE / "configs").is_dir() else _HERE.parents[1] / "configs"


class Experiment(Settings):
    format: int = FORMAT
    name: str = "experiment"
    env: dict[str, Any]
    seeds: Annotated[int, Field(ge=1, le=1000)] = 3
    policies: list[str] = []
    recipes: dict[str, dict[str, Any]] = {}
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    provenance: dict[str, Any] = {}  # written by a run, and ignored when read

    @property
    def env_id(self) -> str:
        if not isinstance(self.env.get("id"), str):
            raise InputError("The experiment needs env.id, such as dc_envs/Storage-v0. See `dc-envs list`.")
        return self.env["id"]

    def task(self) -> AnyTask:
        return make_task(self.env_id, **{name: value for name, value in self.env.items() if name != "id"})

    def entry(self, name: str) -> Recipe | tuple[str, dict[str, Any]]:
        """What a policy's name stands for: a recipe to train, or a baseline with its options."""
        problem, spec = env_type(self.env_id)[0].task_type.problem, self.recipes.get(name)
        if spec is None and name not in (*policies(problem), *ALGORITHMS):
            raise unknown("policy", name, {*policies(problem), *self.recipes, *ALGORITHMS})
        spec = dict(spec or {})
        if "algorithm" in spec or (name in ALGORITHMS and "baseline" not in spec):
            recipe = Recipe.parse({"algorithm": name, **spec}, f"recipes.{name}.")
            for baseline in filter(None, (recipe.imitate, recipe.residual)):
                check_options(baseline, problem, {})
            return recipe
        baseline = str(spec.pop("baseline", name))
        return baseline, check_options(baseline, problem, spec)

    def entries(self) -> dict[str, Recipe | tuple[str, dict[str, Any]]]:
        """The policies to run. Every score needs idle and oracle, so they are always there."""
        for name in self.recipes.keys() & {"idle", "oracle"}:
            raise InputError(f"{name!r} names one end of the score. Give recipes.{name} another name.")
        for name in self.recipes:
            self.entry(name)
        return {name: self.entry(name) for name in ["idle", "oracle", *self.policies]}

    def setting(self, changes: dict[str, Any]) -> "Experiment":
        """A copy with values replaced at dotted paths such as `env.capacity_kwh`."""
        values = copy.deepcopy(dict(self))
        for path, value in changes.items():
            *parents, last = path.split(".")
            place = values
            for parent in parents:
                place = place.setdefault(parent, {})
                if not isinstance(place, dict):
                    raise InputError(f"Cannot set {path}: {parent} is {place!r}, which has no keys.")
            place[last] = value
        return Experiment.parse(values)


class _Loader(yaml.SafeLoader):
    """Safe YAML that refuses repeated keys, reads 1e-3 as a number, and leaves dates and 1:30 as text."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        names = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise yaml.MarkedYAMLError(problem=f"the key {twice!r} appears twice", problem_mark=node.start_mark)
        return super().construct_mapping(node, deep)

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        if kind is yaml.ScalarNode and implicit[0]:
            if re.fullmatch(r"[-+]?\d+\.?\d*[eE][-+]?\d+", value):
                return "tag:yaml.org,2002:float"
            if tag.endswith("timestamp") or (tag.endswith(("int", "float")) and re.search(r":|^0\d", value)):
                return "tag:yaml.org,2002:str"
        return tag


def parse_yaml(text: str, where: str) -> Any:
    try:
        pending = [values := yaml.load(text, _Loader)]
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{where}, line {mark.line + 1}" if mark else where
        raise InputError(
            f"{place}: not valid YAML: {getattr(error, 'problem', error)}. Indent with spaces, and quote odd text."
        ) from None
    for _ in range(MOST_NODES):  # aliases can make a small file stand for a vast one
        if not pending:
            return values
        if isinstance(item := pending.pop(), dict | list):
            pending += item.values() if isinstance(item, dict) else item
    raise InputError(f"{where} expands to more than {MOST_NODES:,} values. Remove its nested aliases.")


def assignments(texts: Sequence[str], flag: str, example: str = "env.capacity_kwh=1000") -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{flag} takes KEY=VALUE, as in {example}; got {text!r}.")
    return {key.strip(): value for key, _, value in (text.partition("=") for text in texts)}


def anchored(traces: Any, folder: Path) -> Any:
    """`traces` with its relative paths taken from `folder`."""
    if isinstance(traces, str):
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


def load_experiment(source: str, settings: Sequence[str] = (), **overrides: Any) -> Experiment:
    """Read a YAML file, or a shipped experiment by name. Paths in a file start at its folder; others at the current one."""
    path = Path(source) if Path(source).is_file() else CONFIGS / f"{source}.yaml"
    if not path.is_file():
        raise unknown("experiment or file", source, shipped())
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is over {MOST_BYTES:,} bytes, too large for an experiment. Is it a trace?")
    values = parse_yaml(to_utf8(path.read_bytes(), str(path)).decode(), str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path} must be a YAML mapping with at least `env`. See configs/storage.yaml.")
    if str(values.get("format", FORMAT)) != str(FORMAT):
        raise InputError(
            f"{path} has format {values['format']!r}, and this release reads format {FORMAT}. Upgrade dc-envs."
        )
    experiment = Experiment.parse({"name": path.stem, **values, "provenance": {}})
    changes = {key: parse_yaml(text, f"--set {key}") for key, text in assignments(settings, "--set").items()}
    changes |= {key: value for key, value in overrides.items() if value is not None}
    for folder, change in ((path.parent, changes), (Path.cwd(), {})):
        if "traces" in experiment.env:
            experiment = experiment.setting({"env.traces": anchored(experiment.env["traces"], folder)})
        experiment = experiment.setting(change)
    return experiment

"""What must be the same for unfinished work to resume."""

import hashlib
import json
import warnings
from typing import Any

from dc_agents.experiments.own_code import CODE_KEY
from dc_agents.learning.learners import parse_recipe
from dc_envs.core.config import Settings
from dc_envs.errors import InputError
from dc_envs.parts.meter.tariffs.examples import names_an_example
from dc_envs.problems.task import AnyTask
from dc_envs.registry import env_type


def data_hash(task: AnyTask) -> str:
    """The SHA-256 of the trace, and of any tariff, log of requests and replica."""
    digest = task.trace.digest()
    if log := getattr(task.config, "requests", None):
        digest = hashlib.sha256((digest + log.digest()).encode()).hexdigest()
    if replica := getattr(task.config, "replica", None):  # which may be fitted to a file
        digest = hashlib.sha256((digest + replica.model_dump_json()).encode()).hexdigest()
    if tariff := getattr(task.config, "tariff", None):
        return hashlib.sha256((digest + json.dumps(tariff, default=str)).encode()).hexdigest()
    return digest


def _without_defaults(values: dict[str, Any], settings: type[Settings], registered: dict[str, Any]) -> dict[str, Any]:
    defaults = {name: field.default for name, field in settings.model_fields.items()} | registered
    return {name: value for name, value in values.items() if name not in defaults or value != defaults[name]}


def _keys_in_use(recipe: dict[str, Any]) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):
        return parse_recipe(recipe).model_dump(exclude_defaults=True)


def _reads_files(config: dict[str, Any], registered: dict[str, Any]) -> bool:
    """Tell whether a trace or a tariff comes from a file, at any site or any point of a sweep."""
    env = registered | config["env"]
    settings = [*env.items(), *(pair for site in env.get("test_sites") or [] for pair in site.items())]
    for choices in (env.get("vary") or {}, config.get("grid", {})):
        settings += [(path, value) for path, values in choices.items() for value in values]
    return any(
        (("traces" in path or "requests" in path) and value is not None)
        or ("replica" in path and isinstance(value, dict) and "fit" in value)
        or ("tariff" in path and isinstance(value, str) and not names_an_example(value))
        for path, value in settings
    )


def identity(config: Any) -> Any:
    """A folder's config without the versions of the libraries, and without recipes that are not run and keywords that
    are at their defaults, since an earlier release may have had others.

    Generated data is known by its keywords and not by its hash, because its last bits differ between processors.
    """
    if not isinstance(config, dict) or not isinstance(config.get("provenance"), dict):
        return None
    kept = {
        **config,
        "provenance": {key: value for key, value in config["provenance"].items() if key not in ("versions", CODE_KEY)},
    }
    if isinstance(config.get("tasks"), dict):  # a benchmark's
        kept["tasks"] = {name: identity(experiment) for name, experiment in config["tasks"].items()}
    try:
        entry, registered = env_type(config["env"]["id"])
        kept["env"] = _without_defaults(config["env"], entry.task_type.config_type, registered)
        if not _reads_files(config, registered):
            kept["provenance"].pop("data_sha256", None)
        kept["recipes"] = {
            name: _keys_in_use(values) if "algorithm" in values else values
            for name, values in config["recipes"].items()
            if name in config["policies"]
        }
    except (KeyError, TypeError, AttributeError, InputError):  # not an experiment's config
        pass
    return kept


def has_other_code(earlier: dict[str, Any], now: dict[str, Any]) -> bool:
    """Tell whether two configs with one identity had different code of the user's.

    A folder that did not record its code is taken on trust."""
    then = earlier["provenance"].get(CODE_KEY)
    if then is not None and then != now["provenance"].get(CODE_KEY):
        return True
    return any(has_other_code(task, now["tasks"][name]) for name, task in earlier.get("tasks", {}).items())

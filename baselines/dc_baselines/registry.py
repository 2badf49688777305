"""Policies by problem and name."""

import inspect
import pkgutil
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

from pydantic import create_model

from dc_baselines.hindsight import Oracle
from dc_baselines.policy import Policy
from dc_baselines.pricing import Priced, meeting_limits
from dc_baselines.translation import for_env
from dc_envs.core.config import Settings
from dc_envs.core.importing import load_class
from dc_envs.errors import InputError, unknown
from dc_envs.problems.task import AnyTask
from dc_envs.unwrap import batches_of, task_of

P = TypeVar("P", bound=type[Policy])
REPLACEABLE = (
    "constant",
    "random",
    "peak_shaving",
    "gap_dp",
    "pretrained",
)  # programs may have taken these names before they were ours
_POLICIES: dict[str, dict[str, type[Policy]]] = {}
_FOR_EVERY_PROBLEM: dict[str, type[Policy]] = {}


def is_built_in(policy: type) -> bool:
    return policy.__module__.startswith("dc_baselines.")


def register(name: str, problem: str) -> Callable[[P], P]:
    """A class decorator that makes a `Policy` known as `name` to `make_policy`, `compare` and `dc-envs run`.

    `problem` is storage, deferrable, geo, sizing, routing, day_ahead, data_center, facility or inference."""

    def add(policy: P) -> P:
        if not is_built_in(policy):
            problems = {module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.ispkg}
            problems.remove("planning")
            if problem not in problems:
                raise unknown("problem", problem, problems)
            taken = policies(problem)
            if name in taken and is_built_in(taken[name]) and name not in REPLACEABLE:
                raise InputError(f"{name!r} is a built-in {problem} policy. Register yours under another name.")
        _POLICIES.setdefault(problem, {})[name] = policy
        return policy

    return add


def for_every_problem(name: str) -> Callable[[P], P]:
    def add(policy: P) -> P:
        _FOR_EVERY_PROBLEM[name] = policy
        return policy

    return add


@cache
def policies(problem: str) -> dict[str, type[Policy]]:
    """A problem's policies. Every module in its folder is imported, so a new file needs no other mention."""
    package = import_module(f"dc_baselines.{problem}")
    for module in pkgutil.iter_modules(package.__path__):
        import_module(f"{package.__name__}.{module.name}")
    for name, policy in _FOR_EVERY_PROBLEM.items():
        _POLICIES[problem].setdefault(name, policy)
    return _POLICIES[problem]


def policy_type(name: str, problem: str) -> type[Policy]:
    """Find a policy's class by its registered name, or as `module:Class`."""
    if name in policies(problem):
        return policies(problem)[name]
    if ":" in name and issubclass(kind := load_class(name), Policy):
        return kind
    raise unknown(f"{problem} policy", name, policies(problem))


def check_options(name: str, problem: str, options: dict[str, Any]) -> dict[str, Any]:
    """Validate options against the annotations of the policy's constructor."""
    constructor = policy_type(name, problem).__init__
    hints = get_type_hints(constructor, include_extras=True)
    parameters = list(inspect.signature(constructor).parameters.values())[2:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return options
    fields: dict[str, Any] = {
        p.name: (hints.get(p.name, Any), ... if p.default is p.empty else p.default) for p in parameters
    }
    checked = create_model("Options", __base__=Settings, **fields).parse(options, f"{name}.")
    return {option: getattr(checked, option) for option in options}


def build(name: str, task: AnyTask, **options: Any) -> Policy:
    options = check_options(name, task.problem, options)
    policy = policy_type(name, task.problem)
    known = task if issubclass(policy, Oracle) else task.past
    if known.config.constraints and takes_a_price(name, policy):
        return meeting_limits(known.direct, partial(policy, **options))
    return policy(known if policy.plays_any_form else known.direct, **options)


def takes_a_price(name: str, policy: type[Policy]) -> bool:
    """Tell whether a policy is steered by prices on measures. The ends of the score and the yardsticks are not."""
    return not (name == "idle" or issubclass(policy, Oracle) or policy.plays_any_form)


def build_priced(name: str, task: AnyTask, prices: Mapping[str, float], **options: Any) -> Policy:
    """Make a baseline for a bill with these further prices on measures."""
    policy = partial(policy_type(name, task.problem), **check_options(name, task.problem, options))
    return Priced(task.past.direct, policy, prices)


def make_policy(name: str, env: Any, **options: Any) -> Policy:
    """The baseline `name`, fitted to the training split of `env`, which may be in any of its forms.

    `options` are the baseline's own, as listed on the problem's page. The result has SB3's `predict`."""
    batches = batches_of(env)
    policy = build(name, task_of(env, f"{name}, outside `compare`,"), **options)
    if isinstance(policy, Oracle):
        policy.watched = batches
    return for_env(policy, batches)


def line_about(policy: type[Policy]) -> str:
    return (policy.__doc__ or "").strip().partition("\n")[0]

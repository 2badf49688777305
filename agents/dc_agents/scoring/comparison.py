"""`compare`: policies from Python, played over the same episodes and scored."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from dc_agents.scoring.entries import check_spaces, is_pair, policy_and_wrappers, sees_the_bare_env
from dc_agents.scoring.fronts import check_front, front_table, point_of, swept_points
from dc_agents.scoring.play import Played, as_policy, play
from dc_agents.scoring.scoreboard import NO_LOAD, NOTHING_TO_SAVE, OPTIMUM, Scoreboard, has_known_optimum
from dc_agents.scoring.site_scores import SiteScores
from dc_agents.scoring.trials import check_costs_are_the_envs
from dc_agents.scoring.wrappers import Wrappers
from dc_baselines.policy import Policy
from dc_baselines.registry import build
from dc_baselines.translation import untranslated
from dc_envs.core.config import Split
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites, one_site


def _in_form_of(task: AnyTask, name: str, own: AnyTask) -> AnyTask:
    """The task that is scored, with the form of observations and actions that a policy's own env has."""
    form = {
        key: getattr(own.config, key)
        for key in ("dict_observation", "time_in_info", "actions", "observation", "direct_control")
        if hasattr(own.config, key) and hasattr(task.config, key)
    }
    if own.problem == task.problem and any(getattr(task.config, key) != value for key, value in form.items()):
        task = task.replace(**form)
    if (own.problem, own.layout.slices, own.action_size) != (task.problem, task.layout.slices, task.action_size):
        raise InputError(
            f"The env of {name!r} has other observations or actions. Make both envs with the same keywords."
        )
    return task


def _form_keywords(task: AnyTask) -> str:
    """Name the keywords by which a -v1 task gives more than its short observation, or takes orders."""
    is_full, is_direct = (
        getattr(task.config, "observation", "") == "full",
        getattr(task.config, "direct_control", False),
    )
    return " and ".join(['observation="full"'] * is_full + ["direct_control"] * is_direct)


def play_entry(task: AnyTask, windows: Array, name: str, entry: Any, given: Wrappers) -> Played:
    policy, wrappers = policy_and_wrappers(name, entry, given)
    if sees_the_bare_env(policy):
        return play(task, as_policy(task, name, policy), windows)
    own_form = _in_form_of(task, name, wrappers.task)
    policy = as_policy(own_form, name, policy, wrappers)
    check_spaces(name, policy, wrappers)
    played = play(own_form, policy, windows, wrappers)
    played.facts["played_with"] = _form_keywords(own_form)
    return played


def _scored_windows(task: AnyTask) -> Array:
    is_asked_for = "split" in task.config.model_fields_set
    split: Split = task.config.split if is_asked_for else "test"
    if not (is_asked_for or task.splits["test"]) and task.splits["validation"]:  # a benchmark holds the test rows out
        split = "validation"
    windows = task.timeline.windows(split)
    if not len(windows):
        raise InputError("The trace is too short for a test split. Use a longer one, or split='all'.")
    if split != "test" and is_asked_for:
        first, last = task.timeline.stamp(windows[0, 0]), task.timeline.stamp(windows[-1, 1] - 1)
        warnings.warn(
            f"The env was made with split={split!r}, so these are the scores of {first:%Y-%m-%d} to {last:%Y-%m-%d}: "
            "rows that policies may have been fitted or chosen on. Leave `split` out to score the test rows.",
            stacklevel=4,
        )
    return windows


def _seeds_of(entry: Any) -> list[Any]:
    return list(entry) if isinstance(entry, list | tuple) and not is_pair(entry) else [entry]


def _check_names(task: AnyTask, policies: Mapping[str, Any]) -> None:
    for name in policies.keys() & {"idle", "oracle"}:
        if policies[name] != name and type(untranslated(policies[name])) is not type(build(name, task)):
            raise InputError(f"{name!r} names one end of the score. Give your policy another name.")


def _scoreboard(task: AnyTask, policies: Mapping[str, Any], wrappers: Wrappers) -> Scoreboard:
    windows = _scored_windows(task)
    _check_names(task, policies)
    always = ["idle"]
    if not task.why_no_oracle:
        always.append("oracle")
    if task.splits["train"]:
        always.append("constant")
    if task.config.version and has_known_optimum(task):
        always.append(OPTIMUM)
    if task.why_no_oracle:
        warnings.warn(f"{task.why_no_oracle} Leads are in money.", stacklevel=3)
        policies = {name: entry for name, entry in policies.items() if name != "oracle"}
    runs = {}
    for name, entry in (dict(zip(always, always)) | dict(policies)).items():
        runs[name] = [play_entry(task, windows, name, seed, wrappers) for seed in _seeds_of(entry)]
    return Scoreboard(task, windows, runs)


def _compare_by_site(sites: Sites, policies: Mapping[str, Any], wrappers: Wrappers) -> pd.DataFrame:
    for name, entry in policies.items():
        policy = untranslated(entry)
        if isinstance(policy, Policy) and not (hasattr(policy, "recipe") or policy.has_own_form):
            raise InputError(f"{name!r} was fitted at one site. Give its name, and it is fitted at each.")
    scores = SiteScores({name: _scoreboard(site.task, policies, wrappers) for name, site in sites.scored.items()})
    for doubt in scores.doubts():
        warnings.warn(doubt, stacklevel=3)
    return scores.summary().set_index(["site", "policy"], drop=False).rename_axis([None, None])


def _wrappers_of(env: Any, policies: object, user: str) -> Wrappers:
    if not (hasattr(env, "step") and hasattr(env, "reset")):
        raise InputError(
            f"{user} takes one env, as from gym.make, and got a {type(env).__name__}. Call it for each env."
        )
    wrappers = Wrappers(env)
    check_costs_are_the_envs(wrappers)
    if not isinstance(policies, Mapping):
        raise InputError(f'Give the policies by name, as in {user}(env, {{"mpc": "mpc"}}).')
    return wrappers


def compare(env: Any, policies: Mapping[str, Any]) -> pd.DataFrame:
    """Score `policies`, with `idle`, `constant` and `oracle`, over the test split or the split that `env` was given.

    A policy is anything with SB3's `predict`, a function from one observation to an action, or a baseline's name. A
    function plays one episode after another, and its `reset()`, if it has one, is called before each. A
    list of them counts as one policy's training seeds. Returns a table indexed by name, best first, with the columns
    of a run's summary.csv. With `vary` or `test_sites` its index is the site and the name, and the site "mean" has the
    mean of the sites' scores.

    Models and functions play through frozen copies of the wrappers of `env`, or of their own env if they are given as
    `(policy, its_env)`. Baselines and agents from `train` see the bare env.
    """
    wrappers = _wrappers_of(env, policies, "compare")
    if wrappers.sites:
        return _compare_by_site(wrappers.sites, policies, wrappers)
    board = _scoreboard(wrappers.task, policies, wrappers)
    if board.has_no_load:
        warnings.warn(NO_LOAD, stacklevel=2)
    elif board.has_oracle and not (board.can_save or board.limits):
        raise InputError(" ".join([*board.doubts(), NOTHING_TO_SAVE]))
    for doubt in board.doubts():
        warnings.warn(doubt, stacklevel=2)
    return board.summary().set_index("policy", drop=False).rename_axis(None)


def front(env: Any, policies: Mapping[str, Any]) -> pd.DataFrame:
    """Trace the trade-off between the `objectives` of `env`, over the episodes that `compare` would play.

    A baseline's name is swept over prices on the measures, and so is `oracle`. Any other policy is one point, and a list of
    them has a point each. Returns a row for each policy and point, with a column for each objective; lower is better in all.
    `attrs["hypervolume"]` has each policy's hypervolume as a share of hindsight's. It needs the `fronts` extra."""
    wrappers = _wrappers_of(env, policies, "front")
    task = one_site(wrappers.sites or wrappers.task, "front")
    check_front(task)
    windows = _scored_windows(task)
    _check_names(task, policies)
    always = {"idle": "idle"} | ({} if task.why_no_oracle else {"oracle": "oracle"})
    points = {}
    for name, entry in (dict(policies) | always).items():
        swept = swept_points(task, windows, entry, {}) if isinstance(entry, str) else []
        points[name] = swept or [
            point_of(task, play_entry(task, windows, name, each, wrappers)) for each in _seeds_of(entry)
        ]
    return front_table(task, points)

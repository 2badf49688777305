"""Play a policy: over all test episodes at once, or for one episode of a Gymnasium env."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from dc_agents.scoring.wrappers import Wrappers, rows_of
from dc_baselines.hindsight import Oracle
from dc_baselines.lagrangian import constrained_bound
from dc_baselines.policy import Policy
from dc_baselines.pricing import Priced
from dc_baselines.registry import build, is_built_in
from dc_baselines.rollout import Predictor, rollout, totals_of
from dc_baselines.translation import NO_ROWS, form_for, untranslated
from dc_envs.core.batch import NOT_FINITE, Batch
from dc_envs.core.kernel import BAD_ACTION
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites

MOST_VALIDATION_SITES = 16


@dataclass
class Played:
    """One policy's, or one seed's, run over the episodes."""

    outs: Array  # as from `rollout`
    facts: dict[str, Any] = field(default_factory=dict)  # seconds, notes, the learning curve, whether it is a bound


def count_of(observations: Any) -> int:
    if isinstance(observations, dict):
        return count_of(next(iter(observations.values())))
    return count_of(observations[0]) if isinstance(observations, tuple) else len(observations)


def _on_tensors(module: Any) -> Callable[[Any], Any]:
    """A torch module as a function of one observation."""
    import torch

    def act(observation: Array) -> Array:
        with torch.no_grad():
            actions = module(torch.as_tensor(observation)[None])
        if not isinstance(actions, torch.Tensor):
            raise InputError(
                f"{type(module).__name__} returns no tensor. Pass a function from an observation to an action."
            )
        return actions[0].numpy()

    return act


class FunctionPolicy:
    """A function from one observation to one action, with SB3's `predict`. It may keep state, so it gets one env at a time."""

    def __init__(self, function: Callable[[Array], Any], action_space: gym.Space[Any]) -> None:
        is_module = "torch" in sys.modules and isinstance(function, sys.modules["torch"].nn.Module)
        self.function = _on_tensors(function) if is_module else function
        self.reset = getattr(function, "reset", lambda: None)
        self.action_space, self.shape = action_space, action_space.shape or ()

    def action(self, observation: Any) -> Array:
        action = self.function(observation)
        action = np.asarray(action.detach() if hasattr(action, "detach") else action)
        # A bare number will do for one.
        return action.reshape(self.shape) if action.size == prod(self.shape) else action

    def predict(
        self, observation: Array, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, None]:
        if np.any(episode_start):
            self.reset()
        return np.array([self.action(rows_of(observation, i)) for i in range(count_of(observation))]), None

    def rollout(self, task: AnyTask, windows: Array) -> Array:
        """Play the episodes, as `dc_baselines.rollout.rollout`, but one episode after another."""
        outs = np.zeros((int(np.diff(windows).max()), len(windows), 1, task.arrays.out_size))
        spaces, actions = task.spaces, np.zeros((1, task.action_size))
        for k, (start, end) in enumerate(windows):
            batch = Batch.over(task, windows[[k]])
            obs = batch.observe()
            self.reset()
            for step in range(end - start):
                action = self.action(spaces.shown(obs[0].copy()))
                is_plain = spaces.choices is None and action.shape == self.shape and action.dtype.kind == "f"
                actions[:] = action if is_plain else spaces.continuous(action, (), spaces.choices)
                if batch.stepper(actions, obs, outs[step, k]) == BAD_ACTION:
                    raise InputError(NOT_FINITE)
        return outs[:, :, 0]


class OnFields:
    """A policy that takes Dict observations, for `rollout`, whose own are flat."""

    def __init__(self, task: AnyTask, policy: Predictor) -> None:
        self.task, self.policy = task, policy
        self.action_space = getattr(policy, "action_space", None)

    def predict(
        self, observation: Array, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        fields = self.task.spaces.shown(observation)
        return self.policy.predict(fields, state=state, episode_start=episode_start, deterministic=deterministic)


def _shape_of(space: gym.Space[Any]) -> Any:
    return (
        {name: _shape_of(part) for name, part in space.items()} if isinstance(space, gym.spaces.Dict) else space.shape
    )


def _check_form(name: str, own: AnyTask, task: AnyTask) -> None:
    """Refuse a policy whose actions would mean something else."""
    if (version := own.config.version) != task.config.version:
        raise InputError(f"{name!r} was made for a -v{version} environment. Make the env as -v{version} too.")
    if not own.is_direct and own.config.direct_control != task.config.direct_control:
        raise InputError(f"{name!r} was made for direct_control={own.config.direct_control}. Make the env with that.")


def as_policy(task: AnyTask, name: str, policy: Any, wrappers: Wrappers | None = None) -> Predictor:
    """A baseline's name or a plain function as something with `predict`. `name` is for errors."""
    observations, actions = (wrappers.observation_space, wrappers.action_space) if wrappers else task.spaces.pair()
    if isinstance(policy, str):
        policy = build(policy, task)
    policy = untranslated(policy)
    if not hasattr(policy, "predict"):
        if not callable(policy):
            raise InputError(
                f"{name!r} must be a policy, an SB3 model, a function or a baseline's name; got {policy!r}."
            )
        policy = FunctionPolicy(policy, actions)
    if isinstance(policy, Policy) and (hasattr(policy, "recipe") or not policy.task.is_direct):
        _check_form(name, policy.task, task)
    takes, given = _shape_of(getattr(policy, "observation_space", observations)), _shape_of(observations)
    if isinstance(policy, Policy):  # ours take both forms
        takes, given = (policy.task.layout.size,), (form_for(policy, task, NO_ROWS).layout.size,)
    if (seen_by_actor := getattr(getattr(policy, "policy", None), "observed_size", None)) and (seen_by_actor,) == given:
        takes = given  # the rest was for its critic, in training
    if takes != given:
        raise InputError(
            f"{name!r} takes observations of shape {takes}, and this env's have shape {given}. "
            "Compare it on an env with the keywords, the trace columns and the wrappers that it was made for."
        )
    return policy


class Blindness(NamedTuple):
    """A cost that some of our policies take no account of."""

    to: str
    fact: str  # its key in a run's facts
    flag: str  # the attribute by which a policy says that it sees it
    applies: Callable[[AnyTask], bool]


BLINDNESSES = {  # by their columns in a summary
    "blind_to_demand_charges": Blindness(
        "demand charges", "is_blind", "plans_for_peaks", lambda task: task.has_demand_charges
    ),
    "blind_to_system_peaks": Blindness(
        "the system's peaks", "is_blind_to_system_peaks", "plans_for_system_peaks", lambda task: bool(task.system_peaks)
    ),
    "blind_to_wear": Blindness(
        "wear", "is_blind_to_wear", "plans_for_wear", lambda task: any(battery.ages for battery in task.batteries)
    ),
}


def blind_spots(task: AnyTask, policy: Predictor) -> dict[str, bool]:
    is_ours = type(policy).__module__.startswith(("dc_baselines.", "dc_agents.learning."))
    return {
        each.fact: each.applies(task) and is_ours and not getattr(policy, each.flag, False)
        for each in BLINDNESSES.values()
    }


def play(task: AnyTask, policy: Predictor, windows: Array, wrappers: Wrappers | None = None) -> Played:
    """Play the episodes `windows`. An oracle plans each whole, and may give only a bound."""
    task = form_for(policy, task.exact, windows)
    if isinstance(policy, Oracle):
        oracle = policy if policy.task is task else type(policy)(task)
        is_limited = bool(task.config.constraints)
        outs, is_bound = constrained_bound(type(oracle), task, windows) if is_limited else oracle.play(windows)
        is_bound = is_bound or task.spaces.choices is not None
        return Played(outs, {"is_bound": is_bound and not oracle.is_no_optimum, "is_no_optimum": oracle.is_no_optimum})
    if wrappers:
        return Played(wrappers.rollout(task, policy, windows, in_turn=isinstance(policy, FunctionPolicy)))
    if isinstance(policy, FunctionPolicy):
        return Played(policy.rollout(task, windows))
    takes_fields = task.config.dict_observation and not isinstance(policy, Policy)
    outs = rollout(task, OnFields(task, policy) if takes_fields else policy, windows)
    rule = policy.inner if isinstance(policy, Priced) else policy
    return Played(outs, {**blind_spots(task, rule), "is_baseline": is_built_in(type(rule))})


def validation_sites(task: AnyTask | Sites) -> list[AnyTask]:
    """List the sites to validate on, without their test rows."""
    return task.past.some(MOST_VALIDATION_SITES) if isinstance(task, Sites) else [task.past]


class Validated(NamedTuple):
    """How a policy does on the validation split."""

    cost: float
    with_penalties: float  # for exceeding a limit. Checkpoints, hyperparameters and `best` are chosen by it
    constraint_costs: Array  # as a mean over the steps


def validate(task: AnyTask | Sites, policy: Predictor) -> Validated:
    by_site = []
    for site in validation_sites(task):
        windows = site.timeline.weeks("validation")
        totals = totals_of(form_for(policy, site.exact, windows), policy, windows)
        beyond = totals.excess(site) * totals.bases.sum(axis=0) / np.diff(windows).sum()
        scales = site.direct.measure_tables.rules["scale"][: len(beyond)] if len(beyond) else 1.0
        by_site.append((totals.cost.sum(), totals.with_penalties(site)[0], beyond / scales))
    costs, with_penalties, constraint_costs = zip(*by_site)
    return Validated(float(sum(costs)), float(sum(with_penalties)), np.mean(constraint_costs, axis=0))


def validation_cost(task: AnyTask | Sites, policy: Predictor) -> float:
    """What a policy costs on the validation split, with a penalty if it exceeds a limit there."""
    return validate(task, policy).with_penalties


class Transition(NamedTuple):
    observation: Any
    action: Any
    reward: Any  # a number, or an array with `objectives`
    terminated: bool
    truncated: bool
    info: dict[str, Any]
    next_observation: Any


def episode(
    env: gym.Env[Any, Any], policy: Predictor, seed: int, options: dict[str, Any] | None = None
) -> Iterator[Transition]:
    """The steps of one episode of `env`."""
    observation, _ = env.reset(seed=seed, options=options)
    state = None
    first, over = True, False
    while not over:
        actions, state = policy.predict(
            rows_of(observation, None), state=state, episode_start=np.array([first]), deterministic=True
        )
        following, reward, terminated, truncated, info = env.step(actions[0])
        reward = reward if isinstance(reward, np.ndarray) and reward.ndim else float(reward)
        yield Transition(observation, actions[0], reward, terminated, truncated, info, following)
        observation = following
        first, over = False, terminated or truncated

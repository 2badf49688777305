"""Policies for SB3's PPO and A2C. Saved models name these classes by this module, so they stay here."""

from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from dc_agents.learning.sb3.foresight import VecForesight
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import first_site
from dc_envs.unwrap import task_or_sites_of


def member_columns(task: AnyTask, shown: Array | None = None) -> dict[str, list[list[int]]]:
    """Return `SharedPolicy`'s keywords, for inputs that begin with the `shown` entries of the task's observation."""
    members = task.members
    if members is None:
        raise InputError(f"SharedPolicy needs sites, classes or hours to share over, and {task.problem} has none.")
    shown = np.ones(task.layout.size, bool) if shown is None else shown
    places = np.cumsum(shown) - 1
    slices = [task.layout.slices[name] for name in members.fields]
    columns = [places[at].reshape(len(members.actions), -1) for at in slices if shown[at].all()]
    own = np.hstack([np.zeros((len(members.actions), 0), int), *columns])
    return {"member_inputs": own.tolist(), "member_actions": members.actions.tolist()}


def _foresight_of(env: Any) -> int:
    outer = env
    while isinstance(env, VecEnv) and not isinstance(env, VecForesight):
        env = vars(env).get("venv")
    if isinstance(env, VecForesight) and outer.observation_space.shape != env.observation_space.shape:
        raise InputError(
            "A wrapper around VecForesight reshapes its observations, so the actor would be shown the future. "
            "Put that wrapper inside VecForesight."
        )
    return env.foresight if isinstance(env, VecForesight) else 0


class _ActorAndCritic(nn.Module):
    """The actor and the critic, in the place of SB3's MlpExtractor. The actor is given the first `observed` inputs only."""

    def __init__(self, actor: nn.Module, critic: nn.Module, observed: int, sizes: tuple[int, int]) -> None:
        super().__init__()
        self.actor, self.critic, self.observed = actor, critic, observed
        self.latent_dim_pi, self.latent_dim_vf = sizes

    def forward_actor(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.actor(inputs[:, : self.observed])

    def forward_critic(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.critic(inputs)

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(inputs), self.forward_critic(inputs)


class ForesightPolicy(ActorCriticPolicy):
    """SB3's MlpPolicy, but its critic alone sees what `VecForesight` appends. `predict` takes observations without it.

    Give the algorithm `policy_kwargs=ForesightPolicy.keywords(envs)`. The further keyword `initial_action` is the mean
    action before training, by default zero."""

    def __init__(
        self,
        observation_space: gym.spaces.Box,
        action_space: gym.Space[Any],
        lr_schedule: Schedule,
        foresight: int,
        initial_action: Sequence[float] = (),
        **keywords: Any,
    ) -> None:
        self.foresight, self.initial_action = foresight, list(initial_action)
        self.observed_size = observation_space.shape[0] - foresight
        super().__init__(observation_space, action_space, lr_schedule, **keywords)

    @classmethod
    def keywords(cls, env: Any) -> dict[str, Any]:
        """The `policy_kwargs` for training on `env`. Add SB3's own to them as you like."""
        return {"foresight": _foresight_of(env)}

    def _layers(self, part: str) -> list[int]:
        return self.net_arch[part] if isinstance(self.net_arch, dict) else self.net_arch

    def _actor(self) -> tuple[nn.Module, int]:
        """The network, and the size of its output."""
        layers = self._layers("pi")
        return nn.Sequential(*create_mlp(self.observed_size, -1, layers, self.activation_fn)), [
            self.observed_size,
            *layers,
        ][-1]

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self._start_at(self._last_layer().bias)

    def _last_layer(self) -> nn.Linear:
        return cast(nn.Linear, self.action_net)

    def _start_at(self, bias: torch.Tensor) -> None:
        if self.initial_action and len(self.initial_action) != len(bias):
            raise InputError(f"initial_action needs {len(bias)} values here, got {self.initial_action}.")
        bias.data[:] = torch.tensor(self.initial_action or 0.0)

    def _build_mlp_extractor(self) -> None:
        actor, size = self._actor()
        layers = self._layers("vf")
        critic = nn.Sequential(*create_mlp(self.features_dim, -1, layers, self.activation_fn))
        sizes = size, [self.features_dim, *layers][-1]
        self.mlp_extractor = _ActorAndCritic(actor, critic, self.observed_size, sizes)  # type: ignore[assignment]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"foresight": self.foresight}

    def obs_to_tensor(self, observation: Any) -> tuple[Any, bool]:
        if self.foresight and np.shape(observation)[-1] == self.observed_size:
            unseen = np.zeros((*np.shape(observation)[:-1], self.foresight), np.float32)
            observation = np.concatenate([observation, unseen], axis=-1)
        return super().obs_to_tensor(observation)


class _SharedActor(nn.Module):
    """Each member's inputs meet the common ones, and then a summary of all members. It gives the actions' means."""

    def __init__(
        self, size: int, inputs: Array, actions: Array, action_size: int, width: int, activation: nn.Module
    ) -> None:
        super().__init__()
        self.own, self.common = torch.as_tensor(inputs), torch.as_tensor(np.setdiff1d(np.arange(size), inputs))
        others = np.setdiff1d(np.arange(action_size), actions)
        self.order = torch.as_tensor(np.r_[actions.ravel(), others].argsort())
        self.activation = activation
        self.from_own = nn.Linear(inputs.shape[1], width)
        self.from_common = nn.Linear(len(self.common), width)
        self.identity = nn.Parameter(torch.zeros(len(inputs), width))
        self.from_member = nn.Linear(width, width)
        self.from_summary = nn.Linear(width, width)
        self.head = nn.Linear(width, actions.shape[1])
        self.rest = None  # for actions that belong to no member
        if len(others):
            self.rest = nn.Sequential(*create_mlp(len(self.common) + width, len(others), [64, 64], type(activation)))

    def last_layers(self) -> list[nn.Module]:
        return [self.head, *([self.rest[-1]] if self.rest else [])]

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        common = inputs[:, self.common]
        members = self.activation(
            self.from_own(inputs[:, self.own]) + self.from_common(common)[:, None] + self.identity
        )
        summary = members.mean(dim=1)
        members = self.activation(self.from_member(members) + self.from_summary(summary)[:, None])
        means = self.head(members).flatten(1)
        if self.rest:
            means = torch.cat([means, self.rest(torch.cat([common, summary], dim=1))], dim=1)
        return means[:, self.order]


class SharedPolicy(ForesightPolicy):
    """One actor network for all sites, classes, servers or hours, so that what is learned at one holds at the others.

    Give the algorithm `policy_kwargs=SharedPolicy.keywords(envs)`. Its width is the first of `net_arch`. Under
    `VecForesight` its critic sees ahead too. An `initial_action` is one member's."""

    def __init__(
        self,
        observation_space: gym.spaces.Box,
        action_space: gym.Space[Any],
        lr_schedule: Schedule,
        member_inputs: list[list[int]],
        member_actions: list[list[int]],
        foresight: int = 0,
        **keywords: Any,
    ) -> None:
        if keywords.get("use_sde"):
            raise InputError("SharedPolicy has no state-dependent exploration. Drop use_sde.")
        self.member_inputs, self.member_actions = member_inputs, member_actions
        super().__init__(observation_space, action_space, lr_schedule, foresight, **keywords)

    @classmethod
    def keywords(cls, env: Any) -> dict[str, Any]:
        """The `policy_kwargs` for training on `env`."""
        task, keywords = first_site(task_or_sites_of(env)), super().keywords(env)
        space = getattr(env, "single_observation_space", None) or env.observation_space
        if space.shape != (task.layout.size + keywords["foresight"],):
            raise InputError(
                "SharedPolicy needs the env's own flat observation, and a wrapper or a keyword has reshaped it."
            )
        return keywords | member_columns(task)

    def _actor(self) -> tuple[nn.Module, int]:
        (size,) = self.action_space.shape or ()
        inputs, actions = np.array(self.member_inputs, int), np.array(self.member_actions)
        return _SharedActor(
            self.observed_size, inputs, actions, size, self._layers("pi")[0], self.activation_fn()
        ), size

    def _last_layer(self) -> nn.Linear:
        return cast(_SharedActor, self.mlp_extractor.actor).head

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # SB3's last layer would undo the sharing
        for layer in self.mlp_extractor.actor.last_layers():  # type: ignore[union-attr, operator]
            self.init_weights(layer, gain=0.01)
        self._start_at(self._last_layer().bias)
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        members = {"member_inputs": self.member_inputs, "member_actions": self.member_actions}
        return super()._get_constructor_parameters() | members

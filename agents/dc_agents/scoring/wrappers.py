"""Play a policy through frozen copies of the wrappers around a user's env."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from dc_agents.scoring.replay import Interrupted, Replay, ReplayEnv, ReplayVectorEnv, Tampered
from dc_baselines.rollout import Predictor
from dc_envs.core.env import Env
from dc_envs.core.fields import COST
from dc_envs.core.records import Array
from dc_envs.core.vector import VectorEnv
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.safe import with_five_values
from dc_envs.sites.sites import Sites, first_site
from dc_envs.unwrap import check_stock, task_or_sites_of

# The libraries' wrappers that only keep books, check or draw. Scores go by the env's own episodes, not by a time limit.
BOOKKEEPING = frozenset(
    """Monitor VecMonitor RecordEpisodeStatistics OrderEnforcing PassiveEnvChecker TimeLimit Autoreset RecordVideo
    VecVideoRecorder HumanRendering RenderCollection VecCheckNan VecReplicas MORecordEpisodeStatistics""".split()
)
LIBRARIES = ("gymnasium.", "stable_baselines3.", "mo_gymnasium.")
NORMALIZERS = {"VecNormalize", "NormalizeObservation"}
LEARNING_SWITCHES = ("training", "update_running_mean")  # SB3's and Gymnasium's


def _link(layer: Any) -> str | None:
    """The attribute by which a wrapper holds its env."""
    if isinstance(layer, gym.Wrapper | gym.vector.VectorWrapper):
        return "env"
    return "venv" if "venv" in vars(layer) else None


def _layers(env: Any) -> list[Any]:
    """The env and its wrappers, innermost first."""
    link = _link(env)
    return [*_layers(getattr(env, link)), env] if link else [env]


def _matters(layer: Any) -> bool:
    kind = type(layer)
    return not (kind.__name__ in BOOKKEEPING and kind.__module__.startswith(LIBRARIES))


def is_from_a_library(kind: type) -> bool:
    return kind.__module__.startswith((*LIBRARIES, "dc_envs.", "dc_agents."))


def _check_core(core: Any) -> None:
    """Refuse a wrapped env that is not ours.

    What is left inside the wrappers that we know must be one of our envs, or a library's plain vector of them."""
    stepping = next((kind for kind in type(core).__mro__ if {"step", "step_wait"} & vars(kind).keys()), type(core))
    if not is_from_a_library(stepping):
        if isinstance(core, Env | VectorEnv):
            check_stock(type(core), core)
        raise refusal(
            [type(core).__name__],
            "it is neither a Gymnasium nor an SB3 wrapper, so what it does is unknown. Give the env from gym.make, and "
            "do the same inside your policy.",
        )


def _first_cost(infos: Any) -> Any:
    """What a vector env's `info` says that its first env paid."""
    costs = infos[0].get("cost") if isinstance(infos, list | tuple) else infos.get("cost")
    return None if costs is None else np.ravel(costs)[0]


class _ThatMatters:
    """Stands for the class of such wrappers, since `isinstance` is all that SB3 will ask of another process's."""

    def __instancecheck__(self, layer: Any) -> bool:
        return _matters(layer)


def refusal(names: list[str], reason: str) -> InputError:
    return InputError(f"A policy cannot be scored through {', '.join(names)}: {reason}")


def _has_switch(wrapper: Any, name: str) -> bool:
    return name in vars(wrapper) or hasattr(type(wrapper), name)


def _frozen_copy(wrapper: Any, inner: Any, shared: dict[int, Any]) -> Any:
    """Copy a wrapper, and stop its statistics from moving.

    `shared` maps the objects that are not to be copied to what stands for them, as deepcopy's memo does."""
    copy = shared[id(wrapper)] = object.__new__(type(wrapper))
    state = {name: value for name, value in vars(wrapper).items() if name != "class_attributes"}
    try:
        vars(copy).update(vars(wrapper) | deepcopy(state, shared))
    except Exception as error:
        raise refusal([type(wrapper).__name__], f"it cannot be copied ({error}). Leave it out here.") from None
    setattr(copy, _link(wrapper) or "env", inner)
    for switch in LEARNING_SWITCHES:
        if _has_switch(copy, switch):
            setattr(copy, switch, False)
    return copy


def _rewrapped(layers: list[Any], inner: Any, task: AnyTask) -> Any:
    shared = {id(task): task, id(layers[0]): inner}
    for wrapper in layers[1:]:
        if _matters(wrapper):
            inner = _frozen_copy(wrapper, inner, shared)
        shared[id(wrapper)] = inner
    return inner


def _without_rewards(make: Callable[[], gym.Env[Any, Any]]) -> gym.Env[Any, Any]:
    """Make an env for a library's vector of envs, which has no room for a vector of rewards. Scores need none."""
    return gym.wrappers.TransformReward(make(), lambda _: 0.0)


def rows_of(obs: Any, rows: Any) -> Any:
    """Index a batch of observations, which may be a mapping or a tuple of arrays."""
    if isinstance(obs, dict):
        return {name: rows_of(part, rows) for name, part in obs.items()}
    return tuple(rows_of(part, rows) for part in obs) if isinstance(obs, tuple) else obs[rows]


class Wrappers:
    """What a user has put around an env: around each single env, and around the vector of them."""

    def __init__(self, env: Any) -> None:
        env = with_five_values(env)
        layers = _layers(env)
        if hasattr(layers[0], "step"):
            _check_core(layers[0])
        inside = task_or_sites_of(env)
        self.task, self.sites = first_site(inside), inside if isinstance(inside, Sites) else None
        self.core = core = layers[0]
        self.single: list[Any] = layers if isinstance(core, gym.Env) else [core]
        self.vector: list[Any] = [core] if isinstance(core, gym.Env) else layers
        if hasattr(core, "envs"):
            self.single = _layers(core.envs[0])
            kinds = {tuple(type(layer).__name__ for layer in _layers(each) if _matters(layer)) for each in core.envs}
            if len(kinds) > 1:
                raise refusal(
                    sorted({name for own in kinds for name in own[1:]}), "the vector's envs are not wrapped alike."
                )
        if not isinstance(core, gym.Env) and self.single[0] is not core:
            _check_core(self.single[0])
        self.remote = self._in_other_processes()
        self.names = self.remote + [
            type(layer).__name__ for layer in self.single[1:] + self.vector[1:] if _matters(layer)
        ]
        self.observation_space = getattr(env, "single_observation_space", None) or env.observation_space
        self.action_space = getattr(env, "single_action_space", None) or env.action_space

    def _in_other_processes(self) -> list[str]:
        if isinstance(self.core, gym.vector.AsyncVectorEnv):
            return [type(layer).__name__ for layer in _layers(self.core.env_fns[0]())[1:] if _matters(layer)]
        if hasattr(self.core, "remotes") and self.core.env_is_wrapped(_ThatMatters(), indices=[0])[0]:
            outermost = self.core.get_attr("__class__", indices=[0])[0].__name__
            return [f"a wrapper inside {outermost}" if outermost in BOOKKEEPING else outermost]
        return []

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def normalizes(self) -> bool:
        return bool(NORMALIZERS.intersection(self.names))

    @property
    def layers(self) -> list[Any]:
        return [layer for layer in self.single[1:] + self.vector[1:] if _matters(layer)]

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """The user's own wrappers learn no statistics meanwhile."""
        switches = [(layer, name) for layer in self.layers for name in LEARNING_SWITCHES if _has_switch(layer, name)]
        before = [getattr(layer, name) for layer, name in switches]
        try:
            for layer, name in switches:
                setattr(layer, name, False)
            yield
        finally:
            for (layer, name), value in zip(switches, before):
                setattr(layer, name, value)

    def tampering(self, error: Tampered) -> InputError:
        return refusal(
            self.names,
            f"one of these changes {error}, and the baselines and the oracle would not meet that. Write new physics or "
            "costs as a dc_envs.Part; see docs/parts.md.",
        )

    def _rebuilt(self, task: AnyTask) -> tuple[Any, list[Replay]]:
        """A vector env in copies of the wrappers, and the stand-ins inside it."""
        if self.remote:
            raise refusal(self.remote, "its state is in another process. Give compare a DummyVecEnv or a single env.")
        size = self.core.num_envs if any(map(_matters, self.vector[1:])) else 1
        is_sb3 = not isinstance(self.core, gym.Env | gym.vector.VectorEnv)
        if is_sb3:
            from stable_baselines3.common.vec_env import DummyVecEnv

            from dc_agents.scoring.replay_sb3 import ReplayVecEnv
        replays: list[Any]
        if any(map(_matters, self.single[1:])):
            replays = [ReplayEnv(task) for _ in range(size)]
            makers: list[Any] = [partial(_rewrapped, self.single, replay, self.task) for replay in replays]
            if task.config.objectives:
                makers = [partial(_without_rewards, make) for make in makers]
            core = DummyVecEnv(makers) if is_sb3 else gym.vector.SyncVectorEnv(makers)
        else:
            replays = [ReplayVecEnv(task, size) if is_sb3 else ReplayVectorEnv(task, size)]
            core = replays[0]
        return _rewrapped(self.vector, core, self.task), replays

    def rollout(self, task: AnyTask, policy: Predictor, windows: Array, in_turn: bool = False) -> Array:
        """Play the episodes, as `dc_baselines.rollout.rollout`, on the data of `task`; `in_turn` is one episode after
        another."""
        try:
            return self.attempt(task, policy, windows, 1 if in_turn else len(windows))
        except Interrupted:
            raise refusal(self.names, "one of these ends, restarts or stalls episodes. Leave it out here.") from None
        except Tampered as error:
            raise self.tampering(error) from None

    def attempt(self, task: AnyTask, policy: Predictor, windows: Array, most_at_once: int) -> Array:
        """Play the episodes as `rollout`, but it raises Interrupted and Tampered as they are."""
        envs, replays = self._rebuilt(task)
        at_once = min(envs.num_envs, most_at_once)
        outs = np.zeros((int(np.diff(windows).max()), len(windows), task.arrays.out_size))
        for first in range(0, len(windows), at_once):
            places = np.arange(first, min(first + at_once, len(windows)))
            by_replay = [places[k * replay.size : (k + 1) * replay.size] for k, replay in enumerate(replays)]
            for replay, own in zip(replays, by_replay):
                replay.load(windows[own])
            self._play(envs, replays, policy, len(places), len(outs))
            for replay, own in zip(replays, by_replay):
                replay.check_state()
                played = np.array(replay.outs[: len(outs)])
                outs[: len(played), own] = played
        return outs

    def _play(self, envs: Any, replays: list[Replay], policy: Predictor, used: int, longest: int) -> None:
        is_gymnasium = isinstance(envs, gym.vector.VectorEnv)
        obs = envs.reset(seed=0)[0] if is_gymnasium else envs.reset()
        if not isinstance(obs, np.ndarray | dict | tuple):
            raise refusal(
                self.names, "one of these turns numpy's arrays into another type. Convert inside your policy."
            )
        state, starts = None, np.ones(used, bool)
        for _ in range(2 * longest + 10):  # a wrapper may spend a few steps of its own
            if all(replay.batch.ended.all() for replay in replays):
                return
            actions, state = policy.predict(
                rows_of(obs, slice(used)), state=state, episode_start=starts, deterministic=True
            )
            starts = np.zeros(used, bool)
            steps = len(replays[0].outs)
            obs, _, *endings, infos = envs.step(np.asarray(actions)[np.arange(envs.num_envs).clip(max=used - 1)])
            paid = [out[0, COST] for out in replays[0].outs[steps:]]  # a wrapper may take several steps for one
            if (
                paid
                and (cost := _first_cost(infos)) is not None
                and not any(math.isclose(cost, x, rel_tol=1e-5, abs_tol=1e-9) for x in (paid[-1], sum(paid)))
            ):
                raise Tampered('info["cost"]')
            if np.any(endings):
                is_over = np.concatenate([replay.batch.ended for replay in replays])
                if (np.any(endings, axis=0) & ~is_over).any():
                    break
        raise Interrupted

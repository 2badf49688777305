"""From any form of an env, wrapped or not, to what is inside."""

from typing import Any, cast

import gymnasium as gym

from dc_envs.core.batch import Batch
from dc_envs.errors import InputError
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites, one_site


def batches_of(env: Any) -> list[Batch]:
    """The batches inside any form of a dc-envs environment, wrapped or not. Of envs in other processes, one copy."""
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "remotes"):
        check_stock(type(inner.get_attr("unwrapped", [0])[0]))
        return inner.get_attr("batch", [0])
    if isinstance(inner, gym.vector.AsyncVectorEnv):
        return batches_of(inner.env_fns[0]())
    batches = (
        [getattr(each.unwrapped, "batch", None) for each in inner.envs]
        if hasattr(inner, "envs")
        else [getattr(inner, "batch", None)]
    )
    if not all(isinstance(batch, Batch) for batch in batches):
        raise InputError(f"Expected a dc-envs environment, as from gym.make('dc_envs/Storage-v0'); got {env!r}.")
    for each in [each.unwrapped for each in inner.envs] if hasattr(inner, "envs") else [inner]:
        check_stock(type(each), each)
    return cast(list[Batch], batches)


def batch_of(env: Any) -> Batch:
    return batches_of(env)[0]


def task_or_sites_of(env: Any) -> AnyTask | Sites:
    return cast("AnyTask | Sites", batch_of(env).task)


def task_of(env: Any, user: str = "this") -> AnyTask:
    """Return the task of an env with one site, and refuse one with many.

    `user` names what needs the env to have one site."""
    return one_site(task_or_sites_of(env), user)


def check_stock(kind: type, instance: object = None) -> None:
    """Refuse an env whose `step` or `reset` is its own. Batches run the compiled dynamics, and would pass it over."""
    for name in ("step", "reset"):
        owner = next(base for base in kind.__mro__ if name in vars(base))
        if name in getattr(instance, "__dict__", ()) or not owner.__module__.startswith(
            ("dc_envs.", "dc_agents.", "stable_baselines3.")
        ):
            raise InputError(
                f"{kind.__name__} has a `{name}` of its own, which scores and batches of envs would not run. Write new "
                "physics or costs as a dc_envs.Part (docs/parts.md), and the rest as a wrapper or with `reward=`."
            )

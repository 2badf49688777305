"""The environment ids."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, find_highest_version, parse_env_id

from dc_envs.core.env import Env
from dc_envs.core.held_out import HELD_OUT
from dc_envs.errors import InputError, unknown
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import SiteMaker, Sites, one_site, site_values
from dc_envs.sites.variation import Variation
from dc_envs.tasks import ALL_TASKS, V1, task_id
from dc_envs.unwrap import check_stock

HOLDING_OUT = "DC_ENVS_HOLDING_OUT"  # set while a researcher's `train` runs, to the id that it is given
ENVIRONMENTS = {
    "dc_envs/Storage-v0": "dc_envs.problems.storage.env:StorageEnv",
    "dc_envs/DeferrableLoad-v0": "dc_envs.problems.deferrable.env:DeferrableLoadEnv",
    "dc_envs/GeoLoadBalancing-v0": "dc_envs.problems.geo.env:GeoLoadBalancingEnv",
    "dc_envs/ServerSizing-v0": "dc_envs.problems.sizing.env:ServerSizingEnv",
    "dc_envs/ServerRouting-v0": "dc_envs.problems.routing.env:ServerRoutingEnv",
    "dc_envs/DayAhead-v0": "dc_envs.problems.day_ahead.env:DayAheadEnv",
    "dc_envs/DataCenter-v0": "dc_envs.problems.data_center.env:DataCenterEnv",
    "dc_envs/Facility-v0": "dc_envs.problems.facility.env:FacilityEnv",
    "dc_envs/Storage-v1": "dc_envs.v1.storage:StorageV1Env",
    "dc_envs/DeferrableLoad-v1": "dc_envs.v1.deferrable:DeferrableLoadV1Env",
    "dc_envs/GeoLoadBalancing-v1": "dc_envs.v1.geo:GeoLoadBalancingV1Env",
    "dc_envs/ServerSizing-v1": "dc_envs.v1.sizing:ServerSizingV1Env",
    "dc_envs/ServerRouting-v1": "dc_envs.v1.routing:ServerRoutingV1Env",
    "dc_envs/DayAhead-v1": "dc_envs.v1.day_ahead:DayAheadV1Env",
    "dc_envs/DataCenter-v1": "dc_envs.v1.data_center:DataCenterV1Env",
    "dc_envs/Facility-v1": "dc_envs.v1.facility:FacilityV1Env",
    "dc_envs/Inference-v1": "dc_envs.v1.inference:InferenceV1Env",
}


def spec_of(env_id: str) -> EnvSpec:
    """Find an id as `gym.make` does: without a version it means the highest, which for our own ids is -v0."""
    env_id = env_id.removeprefix("dc_envs:")
    with suppress(gym.error.Error):
        namespace, name, version = parse_env_id(env_id)
        if version is None and (highest := find_highest_version(namespace, name)) is not None:
            env_id = f"{env_id}-v{highest}"
    if env_id not in gym.registry:
        raise unknown("environment", env_id, (name for name in gym.registry if name.startswith("dc_envs/")))
    return gym.spec(env_id)


def env_type(env_id: str) -> tuple[type[Env], dict[str, Any]]:
    """The class behind a registered id, and the keywords that it was registered with."""
    spec = spec_of(env_id)
    entry: Any = spec.entry_point
    if isinstance(entry, str):
        entry = gym.envs.registration.load_env_creator(entry)
    if not (isinstance(entry, type) and issubclass(entry, Env)):
        raise InputError(f"{env_id} is not a dc-envs environment. See `dc-envs list`.")
    return entry, dict(spec.kwargs)


def make_task(env_id: str, **keywords: Any) -> AnyTask:
    return one_site(make_task_or_sites(env_id, **keywords), "this")


def make_task_or_sites(env_id: str, **keywords: Any) -> AnyTask | Sites:
    entry, registered = env_type(env_id)
    check_stock(entry)
    make = entry.make_task if entry.__init__ is Env.__init__ else lambda **given: entry(**given).task
    return cast("AnyTask | Sites", make(**{**registered, **keywords}))


def _register(env_id: str, entry_point: Any, keywords: dict[str, Any]) -> None:
    # The envs check call order and actions themselves; Gymnasium's wrappers for that would double a step's time.
    gym.register(
        env_id,
        entry_point,
        vector_entry_point=f"{entry_point}Vector",
        order_enforce=False,
        disable_env_checker=True,
        kwargs=keywords,
    )


def _register_ours(env_id: str, entry_point: str, keywords: dict[str, Any]) -> None:
    _register(env_id, entry_point, keywords)
    if env_id.endswith(V1) and env_id.replace(V1, "-v0") in gym.registry:
        # Gymnasium takes a bare name for its highest version, and calls the others out of date. Here it means -v0.
        gym.registry[env_id].name += V1


def register_variant(env_id: str, base: str, **keywords: Any) -> None:
    """Register the id `base` as `env_id`, in its single and its vector form, with `keywords` as its defaults.

    The keywords are checked now, and raise InputError; their traces are read when an env is made."""
    entry, defaults = env_type(base)
    variation, others = Variation.split_off({**defaults, **keywords})
    others.pop(HELD_OUT, None)
    site_values(SiteMaker(cast(type[AnyTask], entry.task_type), others), variation)
    _register(env_id, spec_of(base).entry_point, {**defaults, **keywords})
    if os.environ.get(HOLDING_OUT) == env_id:  # this process was started by a `train` for that id
        _hold_out([env_id], True)


def _hold_out(env_ids: Iterable[str], are_held_out: bool) -> None:
    for env_id in env_ids:
        spec = gym.spec(env_id)
        keywords = {name: value for name, value in spec.kwargs.items() if name != HELD_OUT}
        spec.kwargs = keywords | ({HELD_OUT: keywords} if are_held_out else {})


@contextmanager
def holding_out_test_rows(env_id: str = task_id(next(iter(ALL_TASKS)))) -> Iterator[None]:
    """Make this id and our tasks' give envs without test rows meanwhile, also in the processes that are started."""
    env_ids = [env_id, *map(task_id, ALL_TASKS)]
    os.environ[HOLDING_OUT] = env_id
    _hold_out(env_ids, True)
    try:
        yield
    finally:
        os.environ.pop(HOLDING_OUT, None)
        _hold_out(env_ids, False)


for _id, _entry_point in ENVIRONMENTS.items():
    _register_ours(_id, _entry_point, {})

for _name, (_base, _keywords) in ALL_TASKS.items():
    _register_ours(task_id(_name), ENVIRONMENTS[task_id(_base)], _keywords)

if os.environ.get(HOLDING_OUT):
    _hold_out(map(task_id, ALL_TASKS), True)

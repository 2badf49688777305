"""dc_envs/Storage-v1."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.storage.config import StorageConfig
from dc_envs.problems.storage.env import StorageEnv
from dc_envs.problems.storage.task import StorageTask
from dc_envs.v1.config import MeteredConfig
from dc_envs.v1.site import SiteSteering
from dc_envs.v1.task import SteeredTask


class StorageV1Config(MeteredConfig, StorageConfig):
    """Those of -v0, and those of every -v1."""


class StorageV1Task(SteeredTask, StorageTask):
    config_type = StorageV1Config
    steering_type = SiteSteering


class StorageV1Env(StorageEnv):
    """Storage-v0 with a bid for the battery. docs/v1.md has its actions and inputs."""

    task_type = StorageV1Task


class StorageV1EnvVector(VectorEnv):
    single = StorageV1Env

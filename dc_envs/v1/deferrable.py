"""dc_envs/DeferrableLoad-v1."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.deferrable.env import DeferrableLoadEnv
from dc_envs.problems.deferrable.task import DeferrableConfig, DeferrableTask
from dc_envs.v1.config import MeteredConfig
from dc_envs.v1.site import SiteSteering
from dc_envs.v1.task import SteeredTask


class DeferrableV1Config(MeteredConfig, DeferrableConfig):
    """Those of -v0, and those of every -v1."""


class DeferrableV1Task(SteeredTask, DeferrableTask):
    config_type = DeferrableV1Config
    steering_type = SiteSteering


class DeferrableLoadV1Env(DeferrableLoadEnv):
    """DeferrableLoad-v0 with bids for the battery and the waiting work. docs/v1.md has its actions and inputs."""

    task_type = DeferrableV1Task


class DeferrableLoadV1EnvVector(VectorEnv):
    single = DeferrableLoadV1Env

"""dc_envs/Storage-v1."""

from dc_envs.core.vector import VectorEnv
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.meter.part import Meter
from dc_envs.problems.storage.config import StorageConfig
from dc_envs.problems.storage.dynamics import PHYSICS
from dc_envs.problems.storage.env import StorageEnv
from dc_envs.problems.storage.task import StorageTask
from dc_envs.v1.config import MeteredConfig
from dc_envs.v1.site import SiteInterface, controls_for, site_steps
from dc_envs.v1.stepping import make_kernels
from dc_envs.v1.task import V1Task


class StorageInterface(SiteInterface):
    kinds = controls_for([Battery, Meter])
    kernels = make_kernels(PHYSICS, site_steps(kinds))


class StorageV1Config(MeteredConfig, StorageConfig):
    """The keywords of -v0, with those that every -v1 adds."""


class StorageV1Task(V1Task):
    direct_type = StorageTask
    config_type = StorageV1Config
    interface_type = StorageInterface


class StorageV1Env(StorageEnv):
    """Storage-v0 with a bid for the battery.

    | Action | Meaning |
    |---|---|
    | 0 | the battery's bid: what a stored kWh is worth. At 0 that is near the coming day's mean price |
    | `hold`, under a demand charge | the grid draw to stay under, measured from the recent peak |
    | last | `bold`, which above 0.8 widens the range of the other entries |

    Every entry is in [-1, 1]. docs/v1.md has what all the environments share."""

    task_type = StorageV1Task  # type: ignore[assignment]


class StorageV1EnvVector(VectorEnv):
    single = StorageV1Env

"""dc_envs/DeferrableLoad-v1."""

from dc_envs.core.vector import VectorEnv
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.meter.part import Meter
from dc_envs.problems.deferrable.dynamics import PHYSICS
from dc_envs.problems.deferrable.env import DeferrableLoadEnv
from dc_envs.problems.deferrable.task import DeferrableConfig, DeferrableTask
from dc_envs.v1.config import MeteredConfig
from dc_envs.v1.site import SiteInterface, controls_for, site_steps
from dc_envs.v1.stepping import make_kernels
from dc_envs.v1.task import V1Task


class DeferrableInterface(SiteInterface):
    kinds = controls_for([Backlog, Battery, Meter])
    kernels = make_kernels(PHYSICS, site_steps(kinds))


class DeferrableV1Config(MeteredConfig, DeferrableConfig):
    """The keywords of -v0, with those that every -v1 adds."""


class DeferrableV1Task(V1Task):
    direct_type = DeferrableTask
    config_type = DeferrableV1Config
    interface_type = DeferrableInterface


class DeferrableLoadV1Env(DeferrableLoadEnv):
    """DeferrableLoad-v0 with bids for the battery and the waiting work.

    | Action | Meaning |
    |---|---|
    | 0 | the battery's bid: what a stored kWh is worth. At 0 that is near the coming day's mean price |
    | 1 | the work's bid: waiting work runs while the price is below it |
    | `hold`, under a demand charge | the grid draw to stay under, measured from the recent peak |
    | last | `bold`, which above 0.8 widens the range of the other entries |

    Every entry is in [-1, 1]. docs/v1.md has what all the environments share."""

    task_type = DeferrableV1Task  # type: ignore[assignment]


class DeferrableLoadV1EnvVector(VectorEnv):
    single = DeferrableLoadV1Env

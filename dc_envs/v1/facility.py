"""dc_envs/Facility-v1."""

from collections.abc import Mapping
from typing import Any

from dc_envs.core.vector import VectorEnv
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.problems.facility.config import FacilityConfig
from dc_envs.problems.facility.dynamics import PHYSICS
from dc_envs.problems.facility.env import FacilityEnv
from dc_envs.problems.facility.task import FacilityTask
from dc_envs.v1.config import MeteredConfig, with_wear
from dc_envs.v1.controls.kinds import CONTROLS
from dc_envs.v1.site import SiteInterface, site_steps
from dc_envs.v1.stepping import make_kernels
from dc_envs.v1.task import V1Task


class FacilityInterface(SiteInterface):
    kinds = list(CONTROLS.values())
    kernels = make_kernels(PHYSICS, site_steps(kinds))


class FacilityV1Config(MeteredConfig, FacilityConfig):
    """The keywords of -v0, with those that every -v1 adds."""

    def real_defaults(self, given: Mapping[str, Any]) -> dict[str, Any]:
        parts = dict(self.parts)
        for name, part in parts.items():
            if isinstance(part, BatterySettings):
                parts[name] = part.parse(with_wear({key: getattr(part, key) for key in part.model_fields_set}))
        return super().real_defaults(given) | {"parts": parts}


class FacilityV1Task(V1Task):
    direct_type = FacilityTask
    config_type = FacilityV1Config
    interface_type = FacilityInterface


class FacilityV1Env(FacilityEnv):
    """Facility-v0 with a bid for each store and a price multiplier for each throttle and generator.

    | Action | Meaning |
    |---|---|
    | a battery's, cooling's, a backlog's | a bid: what a stored kWh is worth. At 0 that is near the coming day's mean price |
    | a throttle's, a generator's | the logarithm of a multiplier on the price, at which it then acts as far as pays |
    | your own part's | as that part declares |
    | `hold`, under a demand charge | the grid draw to stay under, measured from the recent peak |
    | last | `bold`, which above 0.8 widens the range of the other entries |

    Every entry is in [-1, 1]. docs/v1.md has what all the environments share."""

    task_type = FacilityV1Task  # type: ignore[assignment]


class FacilityV1EnvVector(VectorEnv):
    single = FacilityV1Env

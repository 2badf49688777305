"""dc_envs/Storage-v0."""

from dc_envs.core.env import Env
from dc_envs.core.vector import VectorEnv
from dc_envs.storage.task import StorageTask


class StorageEnv(Env):
    """One site with demand, solar, a battery and a grid connection (Urgaonkar et al. 2011; Kwon 2017, chapter 4).

    Solar serves demand first, then charging; the rest is exported up to `export_kw` or curtailed.

    | Action | Meaning |
    |---|---|
    | 0 | a share of `discharge_kw` (below 0) or of `charge_kw` (above 0), at the battery's terminals |

    | Observation | Unit |
    |---|---|
    | `level_kwh`, `peak_kw` | kWh; the billing period's peak draw in kW, if there is a demand charge |
    | `hour`, `weekday`, `cycles` | the wall clock; sines and cosines of the day and the week |
    | `reference_price`, `price_spread`, `price`, `price_history` | per MWh |
    | `demand_kw`, `demand_kw_history`, `solar_kw`, `solar_kw_history` | kW |

    Day-ahead prices and the carbon levy follow where there are any. The reward is the saving over doing nothing, with
    stored energy valued at the reference price. An episode starts at a random row of the split and is truncated after
    `episode_steps`. The keywords are those of `StorageConfig`; docs/storage.md explains them.
    """

    task_type = StorageTask


class StorageEnvVector(VectorEnv):
    single = StorageEnv

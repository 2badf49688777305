"""dc_envs/DataCenter-v0."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.data_center.task import DataCenterTask
from dc_envs.sites.env import EnvWithSites


class DataCenterEnv(EnvWithSites):
    """The other problems joined, by the hour (after Kwon 2017, chapter 6).

    Requests set the need for servers. Servers times `pue`, plus the trace's demand, part of which can wait, meet solar,
    the battery and the two markets.

    | Action | Meaning |
    |---|---|
    | 0 to C - 1 | servers on for each of C classes, as in ServerSizing-v0 |
    | C | deferrable work to run, as in DeferrableLoad-v0 |
    | C + 1 | the battery, as in Storage-v0 |
    | C + 2 | the commitment for 24 hours on, as a share of `commit_limit_kw`; 0 or less commits nothing |

    | Observation | Meaning |
    |---|---|
    | `committed_kw` | the power that is bought for this hour and for each of the next 23 |
    | `commit_limit_kw` | the most that can be bought now |
    | `day_ahead_price` | this hour's day-ahead price, per MWh |
    | `day_ahead_price_history` | its last day, latest first |
    | `day_ahead_prices` | those of the next 48 hours, as far as they are published |

    The other fields are those of DeferrableLoad-v0 and ServerSizing-v0. The reward is the saving over the expected bill
    with all servers on and nothing deferred, stored or committed. The keywords are those of `DataCenterConfig`;
    docs/data_center.md explains them.
    """

    task_type = DataCenterTask


class DataCenterEnvVector(VectorEnv):
    single = DataCenterEnv

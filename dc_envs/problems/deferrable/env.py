"""dc_envs/DeferrableLoad-v0."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.deferrable.task import DeferrableTask
from dc_envs.sites.env import EnvWithSites


class DeferrableLoadEnv(EnvWithSites):
    """Storage-v0 with work that can wait (Urgaonkar et al. 2011, section VI).

    `deferrable_share` of the demand joins a backlog, which is served oldest first, and by force at `max_delay_steps`.

    | Action | Meaning |
    |---|---|
    | 0 | the battery, as in Storage-v0 |
    | 1 | work to run: none at -1, as much as arrives at 0, and the whole backlog too at 1 |

    | Observation | Meaning |
    |---|---|
    | `backlog_kwh` | the work that is waiting |
    | `due_kwh` | the part of it that must run now |
    | `oldest_hours` | the age of the oldest waiting work |

    The other fields are those of Storage-v0. The reward is the saving over doing nothing, with stored energy and the
    backlog valued at the reference price. Episodes are as in Storage-v0. The keywords are those of `DeferrableConfig`;
    docs/deferrable.md explains them.
    """

    task_type = DeferrableTask


class DeferrableLoadEnvVector(VectorEnv):
    single = DeferrableLoadEnv

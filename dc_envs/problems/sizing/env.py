"""dc_envs/ServerSizing-v0."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.sizing.task import SizingTask
from dc_envs.sites.env import EnvWithSites


class ServerSizingEnv(EnvWithSites):
    """Identical servers and several classes of request, simulated request by request (Kwon 2017, chapter 2).

    A step is one interval. It costs energy, a fee for each server switched on, and a penalty for each request that is
    late or refused. A server that is switched off drains first.

    | Action | Meaning |
    |---|---|
    | one a class | servers on: none at -1, offered load / 0.75 + 0.5 at 0, the whole fleet at 1 |

    | Observation | Unit |
    |---|---|
    | `servers`, `servers_over_usual` | for each class: servers on, and their excess over the zero action's as a share |
    | `utilisation`, `queue_length` | for each class: the last interval's busy share, and requests at a live server now |
    | `hour`, `weekday`, `cycles` | the wall clock |
    | `reference_price`, `price_spread`, `price`, `price_history` | per MWh |
    | `arrival_rate`, `arrival_trend`, `arrival_rate_history` | requests a second; the trend is against the last hour |

    With `forecast="history"` the rates are one interval old. The reward is the saving over the expected energy bill with
    every server on. An episode starts with empty queues at a random row. The keywords are those of `SizingConfig`;
    docs/sizing.md explains them.
    """

    task_type = SizingTask


class ServerSizingEnvVector(VectorEnv):
    single = ServerSizingEnv

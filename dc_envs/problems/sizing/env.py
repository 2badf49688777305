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

    | Observation | Meaning |
    |---|---|
    | `servers` | each class's servers that are on |
    | `servers_over_usual` | their excess over what the zero action would give, as a share of that |
    | `utilisation` | the share of the last interval for which each class's servers were busy |
    | `queue_length` | for each class, the requests at one of its running servers now |
    | `hour` | the hour on the wall clock |
    | `weekday` | the day of the week, with 0 for Monday |
    | `cycles` | the sines and cosines of the time of day and of the week |
    | `reference_price` | the last week's mean price, per MWh |
    | `price_spread` | that week's mean absolute deviation, per MWh |
    | `price` | the present price, per MWh |
    | `price_history` | its last day, latest first |
    | `arrival_rate` | each class's requests a second |
    | `arrival_trend` | that rate against its recent mean: 1 is 20% above it |
    | `arrival_rate_history` | each class's last day of rates, latest first |

    With `forecast="history"` the rates are one interval old. The reward is the saving over the expected energy bill with
    every server on. An episode starts with empty queues at a random row. The keywords are those of `SizingConfig`;
    docs/sizing.md explains them.
    """

    task_type = SizingTask


class ServerSizingEnvVector(VectorEnv):
    single = ServerSizingEnv

"""dc_envs/ServerRouting-v0."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.routing.task import RoutingTask
from dc_envs.sites.env import EnvWithSites


class ServerRoutingEnv(EnvWithSites):
    """J unlike servers and C classes of request, simulated request by request (Kwon 2017, chapter 3).

    The env keeps the heaviest assignments that fit each server's three resources, and refuses a class with no host.
    Costs are those of ServerSizing-v0; a server's power is a fixed part plus a part in proportion to its speed.

    | Action | Meaning |
    |---|---|
    | 0 to J - 1 | the speed of each of J servers: its top speed at 1, half at 0, off below -0.8 |
    | J + c * J + j | the weight of class c on server j, none at -1; traffic splits by weight times speed |

    | Observation | Meaning |
    |---|---|
    | `speed` | each server's speed, in work a second |
    | `queue_length` | the requests that each server holds |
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

    The reward is the saving over the energy bill with every server at top speed. An episode starts with empty queues at
    a random row. The keywords are those of `RoutingConfig`; docs/routing.md explains them.
    """

    task_type = RoutingTask


class ServerRoutingEnvVector(VectorEnv):
    single = ServerRoutingEnv

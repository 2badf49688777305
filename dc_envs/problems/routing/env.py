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

    | Observation | Unit |
    |---|---|
    | `speed`, `queue_length` | for each server: work a second, and requests held |
    | `hour`, `weekday`, `cycles` | the wall clock |
    | `reference_price`, `price_spread`, `price`, `price_history` | per MWh |
    | `arrival_rate`, `arrival_trend`, `arrival_rate_history` | as in ServerSizing-v0 |

    The reward is the saving over the energy bill with every server at top speed. An episode starts with empty queues at
    a random row. The keywords are those of `RoutingConfig`; docs/routing.md explains them.
    """

    task_type = RoutingTask


class ServerRoutingEnvVector(VectorEnv):
    single = ServerRoutingEnv

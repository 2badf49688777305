"""dc_envs/GeoLoadBalancing-v0."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.geo.task import GeoTask
from dc_envs.sites.env import EnvWithSites


class GeoLoadBalancingEnv(EnvWithSites):
    """One stream of load and n sites, each with its price, transfer cost and battery (Chau and Yang 2016).

    Load that the action leaves unplaced goes to the cheapest site with room, so the zero action is cheapest-site routing.

    | Action | Meaning |
    |---|---|
    | 0 to n - 1 | the battery at each of n sites, as in Storage-v0; a discharge draws that much load there |
    | n to 2n - 1 | the share of the remaining load to pin to each site; 0 or less pins none |

    | Observation | Meaning |
    |---|---|
    | `level_kwh` | each site's stored energy |
    | `segments_kwh` | that energy by segment, if `ageing` depends on the depth |
    | `load_kw` | the load that each site served in the last step |
    | `hour` | the hour on the wall clock |
    | `weekday` | the day of the week, with 0 for Monday |
    | `cycles` | the sines and cosines of the time of day and of the week |
    | `reference_price` | the last week's mean of the cheapest price + transfer cost, per MWh |
    | `price_spread` | its mean absolute deviation, per MWh |
    | `price` | each site's present price, per MWh |
    | `price_history` | each site's last day of prices, latest first |
    | `premium` | each site's price and transfer cost over the cheapest's, in spreads |
    | `demand_kw` | the whole load that is to be served |
    | `demand_kw_history` | its last day |

    Solar follows if the trace has any. The reward is the saving over the zero action, with stored energy valued at the
    reference price. Episodes are as in Storage-v0. The keywords are those of `GeoConfig`; docs/geo.md explains them.
    """

    task_type = GeoTask


class GeoLoadBalancingEnvVector(VectorEnv):
    single = GeoLoadBalancingEnv

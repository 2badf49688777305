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

    | Observation | Unit |
    |---|---|
    | `level_kwh`, `load_kw` | for each site: kWh stored, and the last step's kW |
    | `segments_kwh` | for each site: kWh by segment, if `ageing` depends on the depth |
    | `hour`, `weekday`, `cycles` | the trace's wall clock |
    | `reference_price`, `price_spread` | of the cheapest price + transfer cost, per MWh |
    | `price`, `price_history` | for each site, per MWh |
    | `premium` | each site's price and transfer cost over the cheapest's, in spreads |
    | `demand_kw`, `demand_kw_history` | kW |

    Solar follows if the trace has any. The reward is the saving over the zero action, with stored energy valued at the
    reference price. Episodes are as in Storage-v0. The keywords are those of `GeoConfig`; docs/geo.md explains them.
    """

    task_type = GeoTask


class GeoLoadBalancingEnvVector(VectorEnv):
    single = GeoLoadBalancingEnv

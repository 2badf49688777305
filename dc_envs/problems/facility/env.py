"""dc_envs/Facility-v0."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.facility.task import FacilityTask
from dc_envs.sites.env import EnvWithSites


class FacilityEnv(EnvWithSites):
    """A hall of GPUs behind one meter, with any set of parts: batteries, cooling, a power cap, waiting work and your own.

    The action has the parts' entries in the order of `parts`, and zero is doing nothing.

    | Action | Meaning |
    |---|---|
    | a battery's | a share of `discharge_kw` (below 0) or of `charge_kw` (above 0) |
    | cooling's | a share of `tank_kw` out of the chilled-water tank (below 0) or into it (above 0) |
    | a throttle's | above 0, a share of the deepest cut in the GPUs' power |
    | a generator's | above 0, a share of `most_kw`, and at least its least load |
    | a backlog's | work to run, as in DeferrableLoad-v0 |
    | last, with `draw_limit` | a grid draw that the batteries hold the site under, as in Storage-v0 |

    | Observation | Meaning |
    |---|---|
    | `battery_level_kwh` | a battery's stored energy. A part's fields begin with its name |
    | `battery_segments_kwh` | that energy by segment, if `ageing` depends on the depth |
    | `cooling_tank_kwh` | the cold in the tank |
    | `cooling_kw_per_kw` | the electricity that a kW of cold takes now |
    | `backlog_kwh` | the work that is waiting |
    | `backlog_due_kwh` | the part of it that must run now |
    | `backlog_oldest_hours` | the age of the oldest waiting work |
    | `temperature` | the outdoor temperature, in degrees Celsius |
    | `temperature_history` | its last day, latest first |
    | `humidity` | for a water-cooled plant: the relative humidity, in percent |
    | `humidity_history` | its last day |
    | `generator_is_on` | 1 if the generator is running, and otherwise 0 |
    | `generator_hours_used` | the hours that it has run this year, outside outages |
    | `day_of_year` | the date, from 1 |

    The meter's fields and the reward are as in Storage-v0, with `demand_kw` as the IT load. The keywords are those of
    `FacilityConfig`; docs/facility.md explains them.
    """

    task_type = FacilityTask


class FacilityEnvVector(VectorEnv):
    single = FacilityEnv

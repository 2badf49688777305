"""dc_envs/DayAhead-v0."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.day_ahead.task import DayAheadTask
from dc_envs.sites.env import EnvWithSites


class DayAheadEnv(EnvWithSites):
    """Commit tomorrow's hourly purchases; the env then plays the day (Kwon 2017, chapter 5).

    A step is one day, of 23, 24 or 25 hours. Shortfalls are bought in real time, and energy bought and wasted is penalised.

    | Action | Meaning |
    |---|---|
    | 0 to 23 | each clock hour's commitment: nothing at -1, the forecast net demand at 0, the most allowed at 1 |
    | 24 to 47 | marks: the `shift_hours` highest entries above 0 are the hours whose load may be shifted |

    | Observation | Unit |
    |---|---|
    | `level_kwh`, `segments_kwh` | kWh; by segment, if `ageing` depends on the depth |
    | `weekday`, `cycles` | the day to be bought for |
    | `reference_price`, `price_spread` | of the real-time price, per MWh |
    | `day_ahead_prices`, `price_history`, `day_ahead_price_history` | by clock hour: that day's, and the day before's two |
    | `demand_forecast_kw`, `solar_forecast_kw` | kW by clock hour |

    The reward is the saving over the zero action, with stored energy valued at the reference price. An episode starts on
    a random day. The keywords are those of `DayAheadConfig`; docs/day_ahead.md explains them.
    """

    task_type = DayAheadTask


class DayAheadEnvVector(VectorEnv):
    single = DayAheadEnv

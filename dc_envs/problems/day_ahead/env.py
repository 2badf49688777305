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

    | Observation | Meaning |
    |---|---|
    | `level_kwh` | the battery's stored energy at midnight |
    | `segments_kwh` | that energy by segment, if `ageing` depends on the depth |
    | `weekday` | the day to be bought for, with 0 for Monday |
    | `cycles` | the sines and cosines of the time of day and of the week |
    | `reference_price` | the last week's mean real-time price, per MWh |
    | `price_spread` | that week's mean absolute deviation, per MWh |
    | `day_ahead_prices` | the day-ahead price of each clock hour to be bought for, per MWh |
    | `price_history` | the real-time prices of the day before |
    | `day_ahead_price_history` | the day-ahead prices of the day before |
    | `demand_forecast_kw` | each hour's expected load: 0.3 of the day before's, and 0.7 of the last week's mean |
    | `solar_forecast_kw` | the same for solar |

    The reward is the saving over the zero action, with stored energy valued at the reference price. An episode starts on
    a random day. The keywords are those of `DayAheadConfig`; docs/day_ahead.md explains them.
    """

    task_type = DayAheadTask


class DayAheadEnvVector(VectorEnv):
    single = DayAheadEnv

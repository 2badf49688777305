"""dc_envs/Storage-v0."""

from dc_envs.core.vector import VectorEnv
from dc_envs.problems.storage.task import StorageTask
from dc_envs.sites.env import EnvWithSites


class StorageEnv(EnvWithSites):
    """One site with demand, solar, a battery and a grid connection (Urgaonkar et al. 2011; Kwon 2017, chapter 4).

    Solar serves demand first, then charging; the rest is exported up to `export_kw` or curtailed.

    | Action | Meaning |
    |---|---|
    | 0 | a share of `discharge_kw` (below 0) or of `charge_kw` (above 0), at the battery's terminals |
    | last, with `draw_limit` | a grid draw to stay under: none at 0 or less, the last day's mean at 0.5; see docs/tariffs.md |

    | Observation | Meaning |
    |---|---|
    | `level_kwh` | the stored energy |
    | `peak_kw` | under a demand charge: the billing period's highest draw so far |
    | `segments_kwh` | if `ageing` depends on the depth: the energy in each of eight segments, shallowest first |
    | `hour` | the hour on the wall clock |
    | `weekday` | the day of the week, with 0 for Monday |
    | `cycles` | the sines and cosines of the time of day and of the week |
    | `reference_price` | the last week's mean price, per MWh |
    | `price_spread` | that week's mean absolute deviation, per MWh |
    | `price` | the present price, per MWh |
    | `price_history` | its last day, latest first |
    | `demand_kw` | the site's load |
    | `demand_kw_history` | its last day |
    | `solar_kw` | the solar output |
    | `solar_kw_history` | its last day |
    | `day_ahead_price` | this step's day-ahead price, per MWh |
    | `day_ahead_price_history` | its last day |
    | `day_ahead_prices` | the coming ones, as far as they are published |
    | `carbon_levy` | with a carbon price: the part of `price` that is the levy |
    | `export_price` | with that column: what an exported MWh earns |
    | `export_price_history` | its last day |
    | `grid_limit_kw` | with a limit that changes: the most that can be drawn now |
    | `grid_limit_ahead_kw` | the limits that are announced for the next `notice_hours` |
    | `mean_draw_kw` | with `draw_limit`: the last day's mean draw |
    | `market_price` | under a tariff: the trace's own price, without the tariff's rates |
    | `market_price_history` | its last day |
    | `period_hours_left` | the hours left in the tariff's billing period |
    | `period_peaks_kw` | the highest draw so far under each time-of-use demand charge, dearest first |
    | `energy_rate` | the tariff's rate for energy now, per MWh |
    | `energy_rates_ahead` | the same for the next 24 hours |
    | `export_rate` | what the tariff pays for exports now, per MWh |
    | `export_rates_ahead` | the same for the next 24 hours |
    | `demand_rate` | the flat demand charge, per kW |
    | `period_demand_rates` | each time-of-use demand charge, per kW, or 0 outside its hours |
    | `period_demand_rates_ahead` | the same for the next 24 hours |
    | `system_load` | with `coincident_peak`: the whole system's load in MW, a reading late |
    | `system_load_history` | its last day |
    | `system_load_shape` | the last week's mean load at this time of day, and at those of the coming day |
    | `system_load_high` | the highest load of the last two weeks |
    | `system_load_today` | today's highest load so far |
    | `system_records` | the period's highest loads so far, as many as are billed |
    | `record_draws_kw` | what the site drew at each of those records |
    | `system_days_left` | the days left in that period |
    | `system_peak_days` | with `days` or `holidays`: 1 if a peak can fall today, and the same for tomorrow |
    | `day_of_year` | the date, from 1 |

    A field that the keywords and the trace give no use is left out. The reward is the saving over doing nothing, with
    stored energy valued at the reference price. An episode starts at a random row of the split and is truncated after
    `episode_steps`. The keywords are those of `StorageConfig`; docs/storage.md explains them.
    """

    task_type = StorageTask


class StorageEnvVector(VectorEnv):
    single = StorageEnv

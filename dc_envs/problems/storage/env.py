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

    | Observation | Unit |
    |---|---|
    | `level_kwh`, `peak_kw` | kWh; the billing period's peak draw in kW, if there is a demand charge |
    | `segments_kwh` | kWh in each of eight segments, shallowest first, if `ageing` depends on the depth |
    | `hour`, `weekday`, `cycles` | the wall clock; sines and cosines of the day and the week |
    | `reference_price`, `price_spread`, `price`, `price_history` | per MWh |
    | `demand_kw`, `demand_kw_history`, `solar_kw`, `solar_kw_history` | kW |
    | `period_peaks_kw`, `period_hours_left` | under a tariff: each time-of-use peak, dearest first; hours left in the month |
    | `energy_rate`, `energy_rates_ahead`, `export_rate`, `export_rates_ahead` | the tariff's, per MWh, now and for 24 hours |
    | `demand_rate`, `period_demand_rates`, `period_demand_rates_ahead` | per kW: flat, and for each time-of-use peak |
    | `market_price`, `market_price_history`, `export_price`, `export_price_history` | per MWh, from the trace |
    | `grid_limit_kw`, `grid_limit_ahead_kw` | kW: the connection's limit, now and over `notice_hours` |
    | `mean_draw_kw` | kW: with `draw_limit`, the last day's mean |
    | `system_load`, `system_load_history`, `system_load_shape` | MW, a reading late, with `coincident_peak` |
    | `system_load_high`, `system_load_today`, `system_records` | MW: the highest of two weeks, of today, of the period |
    | `system_peak_days` | with `days` or `holidays`: 1 if a peak can fall today, and the same for tomorrow |
    | `record_draws_kw`, `system_days_left`, `day_of_year` | kW drawn at those records; days left in the period; the date |

    A field that the keywords and the trace give no use is left out.
    Day-ahead prices and the carbon levy follow where there are any. The reward is the saving over doing nothing, with
    stored energy valued at the reference price. An episode starts at a random row of the split and is truncated after
    `episode_steps`. The keywords are those of `StorageConfig`; docs/storage.md explains them.
    """

    task_type = StorageTask


class StorageEnvVector(VectorEnv):
    single = StorageEnv

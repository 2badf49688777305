"""The keywords of GeoLoadBalancing-v0."""

from dc_envs.core.config import Amount, Config, Each, Money, Names, for_each
from dc_envs.parts.battery.settings import BatterySettings

Batteries = for_each(BatterySettings, capacity_kwh=1000, charge_kw=250, discharge_kw=250)


class GeoConfig(Config, Batteries):  # type: ignore[misc, valid-type]
    sites: Names = None
    transfer_cost_per_mwh: Each[Amount] | None = None
    site_capacity_kw: Each[Amount] | None = None
    migration_cost_per_mwh: Amount = 0
    unmet_price_per_mwh: Money = 10_000
    carbon_price_per_tonne: Amount = 0
    end_full: bool = False

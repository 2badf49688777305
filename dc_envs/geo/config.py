"""The keywords of GeoLoadBalancing-v0."""

from dc_envs.core.config import Amount, Config, Each, Efficiency, Names


class GeoConfig(Config):
    sites: Names = None
    transfer_cost_per_mwh: Each[Amount] | None = None
    site_capacity_kw: Each[Amount] | None = None
    capacity_kwh: Each[Amount] = 1000
    reserve_kwh: Each[Amount] = 0
    initial_kwh: Each[Amount] | None = None
    charge_kw: Each[Amount] = 250
    discharge_kw: Each[Amount] = 250
    charge_efficiency: Each[Efficiency] = 0.95
    discharge_efficiency: Each[Efficiency] = 0.95
    migration_cost_per_mwh: Amount = 0
    unmet_price_per_mwh: Amount = 10_000
    carbon_price_per_tonne: Amount = 0
    end_full: bool = False

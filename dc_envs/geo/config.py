"""The keywords of GeoLoadBalancing-v0."""

from typing import Annotated, TypeVar

from pydantic import Field

from dc_envs.core.config import Amount, Config, Efficiency

T = TypeVar("T")
PerSite = T | list[T] | dict[str, T]  # one value for all sites, a list in their order, or a value by name


class GeoConfig(Config):
    sites: Annotated[int, Field(ge=1, le=1000)] | Annotated[list[str], Field(min_length=1)] | None = None
    transfer_cost_per_mwh: PerSite[Amount] | None = None
    site_capacity_kw: PerSite[Amount] | None = None
    capacity_kwh: PerSite[Amount] = 1000
    reserve_kwh: PerSite[Amount] = 0
    initial_kwh: PerSite[Amount] | None = None
    charge_kw: PerSite[Amount] = 250
    discharge_kw: PerSite[Amount] = 250
    charge_efficiency: PerSite[Efficiency] = 0.95
    discharge_efficiency: PerSite[Efficiency] = 0.95
    migration_cost_per_mwh: Amount = 0
    unmet_price_per_mwh: Amount = 10_000
    carbon_price_per_tonne: Amount = 0
    end_full: bool = False

"""The keywords of DataCenter-v0: those of DeferrableLoad-v0 and ServerSizing-v0, and a few more."""

from typing import Annotated

from pydantic import Field

from dc_envs.core.config import IN_DOLLARS, Amount, Each, Money, Positive, Utilisation
from dc_envs.parts.backlog.part import BacklogSettings
from dc_envs.parts.fleet.settings import FleetConfig
from dc_envs.problems.site import SiteConfig


class DataCenterConfig(SiteConfig, BacklogSettings, FleetConfig):
    # By default a simulated server stands for a rack of 50, in power and in what its requests are worth.
    servers: Annotated[int, Field(ge=0, le=100_000)] = 60
    idle_kw: Amount = 10
    busy_kw: Positive = 15
    late_cost: Annotated[Each[Amount], IN_DOLLARS] = 0.05
    switch_cost: Money = 0.1
    pue: Annotated[float, Field(ge=1, le=10)] = 1.3
    day_ahead: bool = True
    late_target: Utilisation = 0.05

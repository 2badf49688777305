"""Policies for DeferrableLoad-v0."""

from dc_baselines.planning.mpc import MPC
from dc_baselines.planning.oracle import SiteOracle
from dc_baselines.registry import register
from dc_baselines.simple import Idle
from dc_baselines.storage.peak_shaving import PeakShaving

register("idle", problem="deferrable")(Idle)
register("peak_shaving", problem="deferrable")(PeakShaving)
register("mpc", problem="deferrable")(MPC)
register("oracle", problem="deferrable")(SiteOracle)

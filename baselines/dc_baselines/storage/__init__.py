"""Policies for Storage-v0."""

from dc_baselines.planning.mpc import MPC
from dc_baselines.planning.oracle import SiteOracle
from dc_baselines.registry import register
from dc_baselines.simple import Idle

register("idle", problem="storage")(Idle)
register("mpc", problem="storage")(MPC)
register("oracle", problem="storage")(SiteOracle)

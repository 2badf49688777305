"""Policies for GeoLoadBalancing-v0."""

from dc_baselines.registry import register
from dc_baselines.simple import Idle

register("idle", problem="geo")(Idle)

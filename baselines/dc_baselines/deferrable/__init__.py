"""Policies for DeferrableLoad-v0."""

from dc_baselines.registry import register
from dc_baselines.simple import Idle

register("idle", problem="deferrable")(Idle)

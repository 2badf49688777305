"""Policies for DayAhead-v0."""

from dc_baselines.registry import register
from dc_baselines.simple import Idle

register("idle", problem="day_ahead")(Idle)

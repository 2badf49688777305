"""Policies for Storage-v0."""

from dc_baselines.registry import register
from dc_baselines.simple import Idle, Random

register("idle", problem="storage")(Idle)
register("random", problem="storage")(Random)

"""Policies for dc-envs that need no reinforcement learning: the published algorithms, MPC and hindsight oracles."""

from dc_baselines import constant, simple  # noqa: F401  (they register themselves)
from dc_baselines.day_ahead.solver import solve_two_stage
from dc_baselines.policy import Policy
from dc_baselines.registry import make_policy, register
from dc_baselines.sizing.promise import time_stable_promise, utilisation_for

__all__ = ["Policy", "make_policy", "register", "solve_two_stage", "time_stable_promise", "utilisation_for"]

"""Policies for dc-envs that need no reinforcement learning: the published algorithms, MPC and hindsight oracles."""

from dc_baselines.policy import Policy
from dc_baselines.registry import make_policy, register

__all__ = ["Policy", "make_policy", "register"]

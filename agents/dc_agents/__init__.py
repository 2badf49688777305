"""Stable-Baselines3 agents for dc-envs, and comparisons against the baselines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dc_agents.agent import load_agent
    from dc_agents.comparison import compare
    from dc_agents.datasets import record_dataset
    from dc_agents.training import train
    from dc_agents.vec_env import make_vec_env

__all__ = ["compare", "load_agent", "make_vec_env", "record_dataset", "train"]
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_HOMES = {
    "compare": "comparison",
    "load_agent": "agent",
    "make_vec_env": "vec_env",
    "record_dataset": "datasets",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    """Import on first use: torch takes seconds to load, and most commands do not need it."""
    if name not in _HOMES:
        raise AttributeError(f"module 'dc_agents' has no attribute {name!r}")
    return getattr(import_module(f"dc_agents.{_HOMES[name]}"), name)

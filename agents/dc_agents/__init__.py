"""Stable-Baselines3 agents for dc-envs, and comparisons against the baselines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dc_agents.cli.from_python import benchmark
    from dc_agents.learning.agent import load_agent
    from dc_agents.learning.sb3.eval_callback import EvalCallback
    from dc_agents.learning.sb3.foresight import VecForesight
    from dc_agents.learning.sb3.policies import ForesightPolicy, SharedPolicy
    from dc_agents.learning.sb3.replicas import ReplicaBuffer, VecReplicas
    from dc_agents.learning.sb3.vec_env import make_vec_env
    from dc_agents.learning.training import train
    from dc_agents.operation.controller import Controller
    from dc_agents.scoring.comparison import compare, front
    from dc_agents.scoring.datasets import record_dataset

__all__ = [
    "Controller",
    "EvalCallback",
    "ForesightPolicy",
    "ReplicaBuffer",
    "SharedPolicy",
    "VecForesight",
    "VecReplicas",
    "benchmark",
    "compare",
    "front",
    "load_agent",
    "make_vec_env",
    "record_dataset",
    "train",
]
_HOMES = {
    "Controller": "operation.controller",
    "EvalCallback": "learning.sb3.eval_callback",
    "ForesightPolicy": "learning.sb3.policies",
    "ReplicaBuffer": "learning.sb3.replicas",
    "SharedPolicy": "learning.sb3.policies",
    "VecForesight": "learning.sb3.foresight",
    "VecReplicas": "learning.sb3.replicas",
    "benchmark": "cli.from_python",
    "compare": "scoring.comparison",
    "front": "scoring.comparison",
    "load_agent": "learning.agent",
    "make_vec_env": "learning.sb3.vec_env",
    "record_dataset": "scoring.datasets",
    "train": "learning.training",
}


def __getattr__(name: str) -> Any:
    """Import on first use: torch takes seconds to load, and most commands do not need it."""
    if name not in _HOMES:
        raise AttributeError(f"module 'dc_agents' has no attribute {name!r}")
    return getattr(import_module(f"dc_agents.{_HOMES[name]}"), name)

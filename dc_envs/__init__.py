"""Gymnasium environments for data-center energy control. Importing the package registers them."""

from dc_envs.checking import check_part
from dc_envs.data.datasets.catalogue import load_dataset
from dc_envs.data.markov import MarkovModel
from dc_envs.errors import InputError
from dc_envs.files.series import read_series
from dc_envs.former_names import keep_former_names
from dc_envs.model import Model
from dc_envs.parts.part import Part
from dc_envs.parts.replicas.replica import Replica
from dc_envs.registry import register_variant
from dc_envs.safe import SafeEnv

keep_former_names()

__all__ = [
    "InputError",
    "MarkovModel",
    "Model",
    "Part",
    "Replica",
    "SafeEnv",
    "check_part",
    "load_dataset",
    "read_series",
    "register_variant",
]

"""A benchmark task without its test rows, as its id gives it while a researcher's `train` runs."""

from collections.abc import Callable, Mapping
from typing import Any

from dc_envs.errors import InputError

HELD_OUT = "_held_out"  # a keyword that only the registry gives: the task's own values of those below
DIVIDING = ("traces", "trace_days", "trace_seed", "test_start", "test_end", "vary", "test_sites")


def without_test_rows(make: Callable[..., Any], keywords: Mapping[str, Any]) -> Any:
    """Make a benchmark task without its test rows. `make` gives the task, from the other keywords."""
    others, own = {name: value for name, value in keywords.items() if name != HELD_OUT}, keywords[HELD_OUT]
    changed = [
        name
        for name in DIVIDING
        if type(others.get(name)) is not type(own.get(name)) or others.get(name) != own.get(name)
    ]
    split = others.get("split", "train")
    if changed or split == "test":
        raise InputError(
            f"While `train` runs, a task has no test rows, so {changed[0] if changed else 'split=test'} cannot be set. "
            'Choose among your models with split="validation".'
        )
    past = make(**others).past
    return past if split == "train" else past.replace(split=split)

"""The requests that a fleet serves: their lengths in tokens, and a log's own arrivals."""

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.advice import advising_at, respelt
from dc_envs.files.requests import read_requests
from dc_envs.files.series import ReadOptions

# The mean, the deviation and the most of the inputs and the outputs in Azure's chat log (Patel et al. 2024).
CHAT_TOKENS = (1155, 1109, 14_050), (211, 163, 1000)
GENERATED_PAIRS = 4096


@dataclass(frozen=True, eq=False, repr=False)
class RequestLog:
    """A log as it was read, in order of arrival if it has times."""

    source: Any  # as the user gave it
    frame: pd.DataFrame  # indexed by each request's place in the file
    is_dated: bool
    is_utc: bool

    @classmethod
    def read(cls, source: Any, keyword: str = "requests") -> "RequestLog":
        """Read a file, a DataFrame, or a mapping of `file` and reading options."""
        options = dict(source) if isinstance(source, Mapping) else {"file": source}
        if (file := options.pop("file", None)) is None:
            raise InputError(f"{keyword} needs a `file`: a log with a row for each request.")
        with advising_at(keyword):
            frame, is_dated, is_utc, doubts = read_requests(file, ReadOptions.parse(options, f"{keyword}."))
            doubts = [respelt(doubt, keyword) for doubt in doubts]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        frame = frame.sort_values("arrival_s", kind="stable") if "arrival_s" in frame else frame
        return cls(str(source) if isinstance(source, Path) else source, frame, is_dated, is_utc)

    def __repr__(self) -> str:
        return f"a log of {len(self.frame):,} requests"

    @property
    def lengths(self) -> Array:
        """Each request's input and output tokens. One that failed, and has none, counts as one token."""
        return np.ascontiguousarray(self.frame[["input_tokens", "output_tokens"]].to_numpy(np.int64).clip(1))

    @property
    def arrival_s(self) -> Array:
        if "arrival_s" not in self.frame:
            raise InputError("The log has no times of arrival. Add a column such as arrival_s or timestamp.")
        return self.frame["arrival_s"].to_numpy(float)

    def digest(self) -> str:
        return hashlib.sha256(self.frame.to_numpy(float).tobytes()).hexdigest()


@cache
def generated_lengths() -> Array:
    """Return pairs of lognormal lengths, with the means and deviations of a chat service's."""
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / GENERATED_PAIRS) for k in range(GENERATED_PAIRS)])
    rng, columns = np.random.default_rng(0), []
    for mean, deviation, most in CHAT_TOKENS:
        tokens = np.exp(np.sqrt(np.log1p((deviation / mean) ** 2)) * rng.permutation(scores))
        columns.append((tokens * mean / tokens.mean()).round().clip(1, most))
    return np.column_stack(columns).astype(np.int64)

"""A replica's constants: measured ones by name, or fitted to one's own server."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from dc_envs.core.config import Amount, Positive, Settings
from dc_envs.core.records import Array, Table
from dc_envs.errors import InputError, unknown
from dc_envs.parts.replicas.engine import Model
from dc_envs.parts.replicas.fitting import fitted_times
from dc_envs.parts.replicas.lengths import RequestLog
from dc_envs.parts.replicas.replay import replayed

# An H100's, fitted to the ML.ENERGY leaderboard's measurements of Llama 3.1 70B. The idle power is our assumption.
KW_A_GPU = {"base_kw": 0.416, "work_kw": 0.659, "idle_kw": 0.125}
UNLIMITED_TOKENS = 10**12
MOST_SERVING = 1000
# Llama 3.1 70B in FP8 on vLLM, fitted to the measurements in ai-dynamo/aiconfigurator. The caches are our estimates.
MEASURED = {
    "llama-70b-2xh100": dict(gpus=2, base_ms=16.56, per_token_ms=0.0653, per_cached_ms=5.5e-5, cache_tokens=380_000),
    "llama-70b-4xh100": {},
    "llama-70b-8xh100": dict(gpus=8, base_ms=9.08, per_token_ms=0.0310, per_cached_ms=1.6e-5, cache_tokens=2_900_000),
}


class Replica(Settings):
    """One copy of a language model on its GPUs. The defaults are Llama 3.1 70B in FP8 on four H100s.

    An iteration takes `base_ms` + `per_token_ms` × the tokens computed + `per_cached_ms` × the tokens in the cache. It draws
    `base_kw` in the base time and `work_kw` in the rest. Powers that are not given are those of so many H100s."""

    gpus: Annotated[int, Field(ge=1, le=10_000)] = 4
    base_ms: Annotated[Positive, Field(le=1e5)] = 11.15
    per_token_ms: Annotated[Positive, Field(le=1e5)] = 0.0467
    per_cached_ms: Annotated[Amount, Field(le=1e5)] = 2.9e-5
    max_requests: Annotated[int, Field(ge=1, le=8192)] = 256  # in a batch
    max_tokens: Annotated[int, Field(ge=1, le=10**9)] = 8192  # computed in an iteration
    cache_tokens: Annotated[int, Field(ge=1, le=UNLIMITED_TOKENS)] = 1_200_000
    base_kw: Amount = 0
    work_kw: Amount = 0
    idle_kw: Amount = 0
    errors: dict[str, float] = {}  # of a fit, as shares of the log's mean first_token, per_token and latency

    @model_validator(mode="before")
    @classmethod
    def _with_powers(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        gpus = given.get("gpus", cls.model_fields["gpus"].default)
        return {name: kw * gpus for name, kw in KW_A_GPU.items() if isinstance(gpus, int | float)} | dict(given)

    @model_validator(mode="after")
    def _has_a_token_for_each(self) -> Self:
        if self.max_tokens < self.max_requests:
            raise InputError(f"max_tokens={self.max_tokens} is too few for max_requests={self.max_requests}. Raise it.")
        return self

    @classmethod
    def named(cls, name: str) -> Self:
        """Return a measured replica: llama-70b-2xh100, llama-70b-4xh100 or llama-70b-8xh100."""
        if name not in MEASURED:
            raise unknown("replica", name, MEASURED)
        return cls.parse(MEASURED[name])

    @classmethod
    def fit(cls, log: Any, *, replicas: int = 1, **settings: Any) -> Self:
        """Fit the three times to a run of one's own server, and keep the fit's `errors`.

        `log` is a file or a DataFrame with `arrival_s`, `input_tokens`, `output_tokens`, `first_token_s` and `last_token_s`.
        A request without the last two still loads the server. `settings` are what is known: `gpus`, `max_requests`,
        `max_tokens`, `cache_tokens` (by default unlimited) and the powers. `replicas` is how many shared the log's requests."""
        known = cls.parse({"cache_tokens": UNLIMITED_TOKENS, **settings})
        if given := settings.keys() & {"base_ms", "per_token_ms", "per_cached_ms"}:
            raise InputError(f"{given.pop()} is what a fit finds. Drop it.")
        requests = known._checked(log, replicas)
        times = requests.frame.reindex(columns=["first_token_s", "last_token_s"]).to_numpy(float)
        seconds, errors = fitted_times(known.model(), replicas, requests.arrival_s, requests.lengths, times)
        base_ms, per_token_ms, per_cached_ms = (float(f"{1000 * each:.4g}") for each in seconds)
        found = dict(base_ms=base_ms, per_token_ms=per_token_ms, per_cached_ms=per_cached_ms, errors=errors)
        return cls.parse(dict(known) | found)

    def serve(self, log: Any, *, replicas: int = 1) -> pd.DataFrame:
        """Return a log with the simulated `first_token_s` and `last_token_s` of each request.

        `log` is a file or a DataFrame with `arrival_s`, `input_tokens` and `output_tokens`. No request is dropped. With several
        `replicas`, each request goes to the one that has the fewest."""
        requests = self._checked(log, replicas)
        first, last = replayed(self.model(), replicas, requests.arrival_s, requests.lengths).T
        served = requests.frame.assign(first_token_s=first, last_token_s=last).sort_index()
        if isinstance(log, pd.DataFrame) and len(log) == len(served):  # it keeps its index and its other columns
            return log.assign(**{name: values.to_numpy() for name, values in served.items()})
        return served

    def _checked(self, log: Any, replicas: int) -> RequestLog:
        if not isinstance(replicas, int) or not 1 <= replicas <= MOST_SERVING:
            raise InputError(f"replicas must be a whole number from 1 to {MOST_SERVING:,}; got {replicas!r}.")
        requests = RequestLog.read(log, "replica.fit")
        self.check_lengths(requests.lengths)
        return requests

    def check_lengths(self, lengths: Array) -> None:
        """Refuse requests that could not be served even alone."""
        if (tokens := int(lengths.sum(axis=1).max()) - 1) > self.cache_tokens:
            raise InputError(
                f"A request of {tokens:,} tokens can never fit the cache of {self.cache_tokens:,}. "
                "Raise the replica's cache_tokens, or remove such requests from the log."
            )

    def model(
        self, first_token_s: float = np.inf, per_token_s: float = np.inf, patience_s: float = np.inf
    ) -> Table[Model]:
        """Return its constants for compiled code, with these limits."""
        return Model.table(
            base_s=self.base_ms / 1000,
            per_token_s=self.per_token_ms / 1000,
            per_cached_s=self.per_cached_ms / 1000,
            max_requests=self.max_requests,
            max_tokens=self.max_tokens,
            cache_tokens=self.cache_tokens,
            first_token_limit_s=first_token_s,
            per_token_limit_s=per_token_s,
            patience_s=patience_s,
        )

"""Published logs of requests to language models, which are known by their columns."""

from typing import NamedTuple

import pandas as pd

from dc_envs.files.cells import key


class ServingLog(NamedTuple):
    name: str
    columns: set[str]
    time: str  # the column with the arrivals
    time_unit: str | None = "s"
    engine_time: str | None = None  # the arrivals on the clock of the tokens' times, where that is another


MOONCAKE = ServingLog("Mooncake's log", {"timestamp", "input_length", "hash_ids"}, "timestamp", "ms")
LOGS = (
    ServingLog("Azure's log of a language model", {"timestamp", "contexttokens", "generatedtokens"}, "timestamp", None),
    ServingLog("BurstGPT's log", {"timestamp", "request tokens", "response tokens"}, "timestamp"),
    ServingLog("a recorded run of vLLM", {"arrival_time", "queued_ts", "input_toks"}, "arrival_time", "s", "queued_ts"),
    MOONCAKE,
)


def known_log(sample: pd.DataFrame) -> ServingLog | None:
    names = {key(name): name for name in sample}
    found = next((log for log in LOGS if log.columns <= names.keys()), None)
    if found is MOONCAKE and (pd.to_numeric(sample[names[MOONCAKE.time]], errors="coerce") % 1 > 0).any():
        return None  # logs that borrow its columns count seconds, with fractions
    return found

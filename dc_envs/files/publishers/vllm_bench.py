"""The result of `vllm bench serve --save-result --save-detailed`: one JSON object, with a list for each field."""

import numpy as np
import pandas as pd

from dc_envs.errors import InputError
from dc_envs.files.json_rows import is_json, parsed
from dc_envs.files.table import Table, from_frame

NAME = "the result of vllm bench serve"


def read(source: str, data: bytes) -> dict[str, Table] | None:
    if not (is_json(data) and (b'"input_lens"' in data or b'"total_input_tokens"' in data[:5000])):
        return None
    result = parsed(source, data)
    try:
        frame = pd.DataFrame({"input_tokens": result["input_lens"], "output_tokens": result["output_lens"]})
        if "start_times" in result:  # older versions lack them
            arrival_s = np.array(result["start_times"], float)
            frame["arrival_s"] = arrival_s - arrival_s.min()
            frame["first_token_s"] = frame["arrival_s"] + np.where(frame["output_tokens"] > 0, result["ttfts"], np.nan)
            frame["last_token_s"] = frame["first_token_s"] + [sum(gaps) for gaps in result["itls"]]
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{source} has no whole list of its requests. Run vllm bench serve with --save-detailed."
        ) from None
    return {"": from_frame(frame, source).stating(NAME, is_log=True)}

"""A replica in the steady state, on which the fluid and every measure of load rest.

With b requests in its batch, an iteration takes base + b w / o and ends b / o of them. Here o is a request's mean output,
and w its mean *work*: the time that it adds to iterations beyond their base. A *load* of 1 is all that one replica carries
with an iteration within the limit for each token.
"""

from typing import TypeVar

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.records import Array, Numbers, Record, Table
from dc_envs.errors import InputError
from dc_envs.parts.replicas.engine import Model

LATE_POWER = 12  # how sharply the late share rises as an iteration nears the limit


N = TypeVar("N", float, Array)  # one number in compiled code, or many in plain Python


class Mix(Record):
    """The means of a mix of requests on a replica."""

    input: float
    output: float
    work_s: float
    cached: float  # the tokens that a decoding request holds
    most_batch: float  # that a replica has room for
    batch_in_time: float  # the fullest that is within the limit
    rate_in_time: float  # the requests a second that it ends then
    long_input: float  # the 99th percentiles
    long_output: float


@inlined
def work_s(model: Model, input: N, output: N) -> N:
    return model.per_token_s * (input + output - 1) + model.per_cached_s * output * (input + output / 2)


@inlined
def iteration_s(model: Model, mix: Mix, batch: N) -> N:
    return model.base_s + batch * mix.work_s / mix.output


@inlined
def ending_rate(model: Model, mix: Mix, batch: N) -> N:
    """Return the requests a second that a replica ends with a batch of this size."""
    return batch / (mix.output * iteration_s(model, mix, batch))


@inlined
def share_over(usual_s: N, limit_s: float) -> N:
    """Return the share of requests that exceed a limit, if this is their usual latency."""
    ratio = (usual_s / limit_s) ** LATE_POWER
    return ratio / (1 + ratio)


def batch_at(model: Model, mix: Mix, rate: Numbers) -> Array:
    """Return the batch at which a replica ends so many requests a second, or its fullest."""
    spare = np.maximum(1 - rate * mix.work_s, 1e-9)
    return np.minimum(rate * mix.output * model.base_s / spare, mix.most_batch)


def mix_of(model: Model, lengths: Array) -> Table[Mix]:
    """Work out the means, and refuse limits that even an empty replica cannot keep."""
    inputs, outputs = lengths.T.astype(float)
    table = Mix.table(
        input=inputs.mean(),
        output=outputs.mean(),
        work_s=np.mean(work_s(model, inputs, outputs)),
        cached=np.average(inputs + outputs / 2, weights=outputs),
        long_input=np.quantile(inputs, 0.99),
        long_output=np.quantile(outputs, 0.99),
    )
    mix, prompt = table[0], np.median(inputs)
    alone = {
        "per_token_s": (model.per_token_limit_s, model.base_s + model.per_token_s + model.per_cached_s * mix.cached),
        "first_token_s": (
            model.first_token_limit_s,
            np.ceil(prompt / model.max_tokens) * model.base_s + (model.per_token_s + model.per_cached_s) * prompt,
        ),
    }
    for keyword, (limit_s, least_s) in alone.items():
        if limit_s <= least_s:
            raise InputError(
                f"{keyword}={limit_s:g} cannot be kept: even an empty replica takes {least_s:.3g} s for a usual request. "
                "Raise it, or use a faster replica."
            )
    by_tokens = model.max_tokens / (1 + mix.input / mix.output)
    mix.most_batch = max(min(model.max_requests, model.cache_tokens / mix.cached, by_tokens), 1)
    mix.batch_in_time = np.clip((model.per_token_limit_s - model.base_s) * mix.output / mix.work_s, 1, mix.most_batch)
    mix.rate_in_time = ending_rate(model, mix, mix.batch_in_time)
    return table

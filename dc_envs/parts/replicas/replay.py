"""Play a log's requests on a fixed number of replicas."""

import numpy as np

from dc_envs.core.compiling import compiled_no_alloc
from dc_envs.core.records import Array, Table
from dc_envs.parts.replicas.engine import Cluster, Model, empty_cluster, run_until, submit

FOREVER_S = 1e15


@compiled_no_alloc
def _replay(models: Table[Model], cluster: Cluster, arrival_s: Array, lengths: Array, times: Array) -> None:
    engines = cluster.engines
    for number in range(len(arrival_s) + 1):
        now_s, least = arrival_s[number] if number < len(arrival_s) else FOREVER_S, 0
        for k in range(len(engines)):
            run_until(models[0], cluster, k, now_s, lengths, times)
            if engines[k].decoding + engines[k].waiting < engines[least].decoding + engines[least].waiting:
                least = k
        if number < len(arrival_s):
            submit(cluster, least, now_s, lengths[number, 0], lengths[number, 1], number)


def replayed(model: Table[Model], replicas: int, arrival_s: Array, lengths: Array) -> Array:
    """Return the times of each request's first and last token. The arrivals rise, and each goes to the least loaded replica."""
    queue_places = 1 << (2 * len(arrival_s) // replicas + 1).bit_length()
    cluster = empty_cluster(replicas, model[0].max_requests, queue_places)
    times = np.full((len(arrival_s), 2), np.nan)
    _replay(model, cluster, arrival_s - arrival_s[0], lengths, times)
    return times + arrival_s[0]

"""One replica, against a plain loop over its iterations, closed forms, and recorded runs of vLLM."""

from collections import deque

import numpy as np
import pandas as pd
import pytest

from dc_envs import InputError, Replica
from dc_envs.files.requests import read_requests
from helpers import SHARED, needs_real_data

SERVING = SHARED / "serving"
TIMES = ["first_token_s", "last_token_s"]


def log(count=200, rate=8, seed=0):
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(1 / rate, count) * np.resize(np.repeat([0.3, 3], 50), count)
    lengths = dict(input_tokens=rng.integers(1, 3000, count), output_tokens=rng.integers(1, 200, count))
    return pd.DataFrame({"arrival_s": np.cumsum(gaps), **lengths})


def one_iteration_at_a_time(replica, requests):
    """The model as it is stated, with a list of requests and no shortcuts."""
    coming, waiting, decoding = deque(requests.itertuples()), deque(), {}
    times, now, done = np.zeros((len(requests), 2)), 0.0, 0
    while coming or waiting or decoding:
        now = now if waiting or decoding else max(now, coming[0].arrival_s)
        while coming and coming[0].arrival_s <= now:
            waiting.append(coming.popleft())
        cached = done + sum(request.input_tokens + made - 1 for request, made in decoding.items())
        tokens, begun = len(decoding), []
        while waiting and len(decoding) + len(begun) < replica.max_requests and tokens < replica.max_tokens:
            if not done and cached + waiting[0].input_tokens > replica.cache_tokens:
                break
            chunk = min(waiting[0].input_tokens - done, replica.max_tokens - tokens)
            tokens, cached, done = tokens + chunk, cached + chunk, done + chunk
            if done == waiting[0].input_tokens:
                begun, done = [*begun, waiting.popleft()], 0
        now += (replica.base_ms + replica.per_token_ms * tokens + replica.per_cached_ms * cached) / 1000
        times[[request.Index for request in begun], 0] = now
        decoding = {request: made + 1 for request, made in (decoding | dict.fromkeys(begun, 0)).items()}
        times[[request.Index for request in decoding], 1] = now
        decoding = {request: made for request, made in decoding.items() if made < request.output_tokens}
    return times


def means(served):
    first, last = served["first_token_s"], served["last_token_s"]
    per_token = (last - first) / (served["output_tokens"] - 1)
    return np.array([(first - served["arrival_s"]).mean(), per_token.mean(), (last - served["arrival_s"]).mean()])


@pytest.mark.parametrize(
    "settings", [{}, dict(max_tokens=512), dict(max_requests=5), dict(cache_tokens=9000, max_tokens=1024)]
)
def test_it_agrees_with_a_plain_loop(settings):
    replica, requests = Replica(per_cached_ms=2e-4, **settings), log()
    assert replica.serve(requests)[TIMES].to_numpy() == pytest.approx(
        one_iteration_at_a_time(replica, requests), abs=1e-6
    )


def test_a_lone_request_takes_the_closed_form():
    replica = Replica(base_ms=10, per_token_ms=0.1, per_cached_ms=0.001)
    served = replica.serve(pd.DataFrame(dict(arrival_s=[5.0], input_tokens=1000, output_tokens=101)))
    assert served["first_token_s"][0] == pytest.approx(5 + (10 + 100 + 1) / 1000)
    assert means(served)[1] == pytest.approx((10 + 0.1 + 0.001 * 1049.5) / 1000)


def test_a_served_log_keeps_its_order_and_its_columns():
    shuffled = log().assign(user="a").sample(frac=1, random_state=0)
    served = Replica().serve(shuffled)
    pd.testing.assert_frame_equal(served.sort_index(), Replica().serve(shuffled.sort_index()))
    assert served.index.equals(shuffled.index) and "user" in served


def test_a_fit_finds_the_times_that_made_a_log():
    true = Replica(base_ms=15, per_token_ms=0.06, per_cached_ms=2e-4)
    fitted = Replica.fit(true.serve(log(400)))
    for name in ("base_ms", "per_token_ms", "per_cached_ms"):
        assert getattr(fitted, name) == pytest.approx(getattr(true, name), rel=0.05)
    assert max(map(abs, fitted.errors.values())) < 0.02


def test_a_fit_to_two_replicas_predicts_another_log():
    true, other = Replica(base_ms=15, per_token_ms=0.06, per_cached_ms=2e-4), log(400, seed=1)
    fitted = Replica.fit(true.serve(log(400), replicas=2), replicas=2)
    assert means(fitted.serve(other, replicas=2)) == pytest.approx(means(true.serve(other, replicas=2)), rel=0.05)


def test_bad_logs_are_refused():
    with pytest.raises(InputError, match="too short to fit: 20 requests"):
        Replica.fit(Replica().serve(log(20).assign(output_tokens=9)))
    with pytest.raises(InputError, match="too short to fit: 0 requests"):
        Replica.fit(log())
    alike = pd.DataFrame(dict(arrival_s=10.0 * np.arange(50), input_tokens=500, output_tokens=100))
    with pytest.raises(InputError, match="too uniform"):
        Replica.fit(Replica().serve(alike))
    with pytest.raises(InputError, match="can never fit the cache of 2,000"):
        Replica(cache_tokens=2000).serve(log())
    with pytest.raises(InputError, match="no count of tokens"):
        Replica().serve(log().assign(input_tokens=-1))
    with pytest.raises(InputError, match="no times of arrival"):
        Replica().serve(log().drop(columns="arrival_s"))


@needs_real_data
@pytest.mark.filterwarnings("ignore:The batch hardly varies")
@pytest.mark.parametrize(
    ("run", "settings", "replicas", "within"),
    [
        ("rtxpro6000_llama-3.1-8b", dict(max_requests=128), 1, 0.05),
        ("rtx4090_llama-3.1-8b", dict(max_requests=256, cache_tokens=41_408), 1, 0.1),
        ("rtxpro6000_qwen3-30b-a3b-instruct-2507", dict(max_requests=128), 2, 0.1),
    ],
)
def test_half_of_a_recorded_run_predicts_the_other(run, settings, replicas, within):
    recorded = read_requests(SERVING / f"vllm_{run}.jsonl").frame
    half = recorded.copy()
    half.loc[150:, TIMES] = np.nan
    replica = Replica.fit(half, max_tokens=2048, gpus=1, replicas=replicas, **settings)
    assert means(replica.serve(half, replicas=replicas)[150:]) == pytest.approx(means(recorded[150:]), rel=within)


@needs_real_data
def test_the_default_replica_in_a_closed_loop_has_its_measured_times():
    rows = pd.read_csv(SERVING / "h100_vllm_measured.csv").query(
        "model_path == 'meta-llama/Llama-3.1-70B' and tp_size == 4"
    )
    assert len(rows) == 15
    for row in rows.itertuples():
        batch = int(row.batch_size)  # all requests are there at once, so one begins whenever another ends
        requests = pd.DataFrame(dict(arrival_s=np.zeros(10 * batch), input_tokens=row.isl, output_tokens=row.osl))
        assert 1000 * means(Replica(max_requests=batch).serve(requests))[1] == pytest.approx(
            row.silicon_tpot_ms, rel=0.1
        )

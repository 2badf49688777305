"""Markets' downloads, counters and logs of requests. All values are invented."""

import json

import numpy as np
import pandas as pd
import pytest

from dc_envs import InputError, read_series
from dc_envs.data.join import join
from dc_envs.files.requests import read_requests
from dc_envs.files.units import find_unit

CET = "Europe/Berlin"
SECONDS = np.cumsum(np.random.default_rng(0).exponential(0.5, 3000))
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def write(tmp_path):
    def written(*lines, name="file.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return written


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def joined(column, path, /, **options):
    result = join({column: {"file": path, **options}}, "UTC", None)
    return pd.Series(result.trace.columns[column], result.trace.instants), " ".join(result.doubts)


@pytest.mark.parametrize("day", ["2025-10-25", "2025-03-29"])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_zones_only_where_the_clocks_change(write, day, is_shuffled):
    edges = pd.date_range(day, periods=289, freq="15min", tz=CET)
    cells = [
        f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * (time.day in (26, 30) and time.hour in (2, 3)) for time in edges
    ]
    rows = [f"{cells[k]} - {cells[k + 1]},{k % 37}" for k in range(288)]
    rows = np.random.default_rng(0).permutation(rows) if is_shuffled else rows
    series = read_series(write("MTU (CET/CEST),Price (EUR/MWh)", *rows))
    assert series.index[0] == edges[0] and np.array_equal(series, np.arange(288) % 37)


def test_hours_are_the_clock_only_if_they_run_through_the_day(write):
    hours = pd.date_range("2019-01-14", periods=72, freq="h")
    rows = [
        f"{time:%d-%m-%Y},{time.hour:02}\u00a0-\u00a0{(time.hour + 1) % 24:02},{k % 7}" for k, time in enumerate(hours)
    ]
    series = read_series(write("Date,Hours,SYS", *rows), timezone=CET)
    assert series.index[0] == utc("2019-01-13 23:00") and len(series) == 72
    worked = write("Date,Hours", *(f"2024-01-{day:02},{day % 3 + 7}" for day in range(1, 29)))
    assert read_series(worked, timezone="UTC").iloc[0] == 8


@pytest.mark.parametrize("name", ["HourUTC", "Minutes5UTC", "datetimeutc", "UTCTime"])
def test_a_zone_in_a_name_that_is_run_together(write, name):
    rows = [f"{time};{k % 7}" for k, time in enumerate(pd.date_range("2024-02-05", periods=48, freq="h"))]
    assert read_series(write(f"{name};Price", *rows), timezone=CET).index[0] == utc("2024-02-05")


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        *[("PowerkW", 1), ("ConsumptionkWh", 1), ("PeakW", 1e-3), ("loadmw", 1e3)],
        *[("J", 1 / 3.6e6), ("energy (MJ)", 1 / 3.6), ("energy (mJ)", 1 / 3.6e9), ("energy_uj", 1 / 3.6e12)],
    ],
)
def test_a_unit_at_the_end_of_a_name(name, factor):
    assert find_unit(name).factor == pytest.approx(factor, rel=1e-12, abs=0)


@pytest.mark.parametrize("day", ["07/16/2024", "03/10/2024", "11/03/2024"])
def test_miso_keeps_est_all_year(write, day):
    rows = [
        f"A.HUB,Hub,{value}," + ",".join(map(str, range(base, base + 24))) for value, base in (("LMP", 20), ("MCC", 1))
    ]
    names = "Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))
    path = write("Day Ahead Market LMPs", day, "", ",,,All Hours-Ending are Eastern Standard Time (EST)", names, *rows)
    series = read_series(path, where={"Value": "LMP"}, timezone="America/Chicago")
    assert series.index[0] == utc(f"{day} 05:00") and list(series) == list(range(20, 44))


def test_any_table_may_have_its_date_in_a_title(write):
    path = write(
        "Prices for 16 July 2024", "Generated 2024-07-18", "Time,Price", *(f"{k}:00,{k % 7}" for k in range(24))
    )
    assert read_series(path, timezone="UTC").index[-1] == utc("2024-07-16 23:00")


def test_iso_ne_has_a_row_of_types_and_marks_the_repeated_hour(write):
    hours = ["01", "02", "02X", *(f"{hour:02}" for hour in range(3, 25))]
    rows = [f'"D","11/03/2024","{hour}",{12 + k % 3}' for k, hour in enumerate(hours)]
    path = write(
        '"C","Load"', '"H","Date","Hour Ending","Total Load"', '"H","Date","HE","MWh"', *rows, '"T","25 lines"'
    )
    series = read_series(path)
    assert series.index[0] == utc("2024-11-03 04:00") and list(series) == [12_000 + 1000 * (k % 3) for k in range(25)]


def test_an_extra_row_just_before_the_mark(write):
    ends = pd.date_range("2022-07-18 00:05", periods=288, freq="5min").union([pd.Timestamp("2022-07-18 16:19:52")])
    path = write("Time,LBMP ($/MWh)", *(f"{time},{k % 23}" for k, time in enumerate(ends)))
    assert len(read_series(path, timezone="UTC", stamps="end")) == 288


def test_a_logger_that_drifts(write):
    polls = pd.Timestamp("2024-07-01 08:00:02.412") + pd.to_timedelta(np.arange(360) * 10.003, "s")
    path = write("time,power (W)", *(f"{time},{200 + k % 7}" for k, time in enumerate(polls)))
    assert joined("demand", path)[0].mean() == pytest.approx(0.203, abs=1e-3)


@pytest.mark.parametrize(
    ("column", "name", "rate"), [("demand", "cpu_joules_total", 0.2), ("arrivals_a", "http_requests_total", 200)]
)
def test_a_prometheus_counter(write, column, name, rate):
    path = write(f"timestamp,{name}", *(f"{1_700_000_100 + s},{50_000 + 200 * s + s % 7}" for s in range(0, 6000, 15)))
    assert joined(column, path)[0].mean() == pytest.approx(rate, rel=1e-3)


@pytest.mark.parametrize(
    ("column", "value", "advice", "right"),
    [("system_load", 25_000, "MWh", 50_000), ("price", 8, "ct/kWh", 80), ("arrivals_a", 3600, "requests", 2)],
)
def test_following_a_warnings_advice_gives_the_right_value(write, column, value, advice, right):
    times = pd.date_range("2024-01-08", periods=96, freq="30min")
    path = write("time,ND", *(f"{time},{value * (1 + (-1) ** k / 100)}" for k, time in enumerate(times)))
    assert f"unit='{advice}'" in joined(column, path)[1]
    series, doubts = joined(column, path, unit=advice)
    assert series.mean() == pytest.approx(right) and not doubts


@pytest.mark.parametrize(("name", "rate"), [("RequestCount", 2), ("requests_per_minute", 10), ("arrival_rate", 600)])
def test_requests_by_interval(write, name, rate):
    times = pd.date_range("2024-04-10", periods=49, freq="5min")
    path = write(f"timestamp,{name}", *(f"{time},{597 + k % 7}" for k, time in enumerate(times)))
    assert (
        joined("arrivals_a", path)[0].mean() == joined("arrivals_a", path, column=name)[0].mean() == pytest.approx(rate)
    )


def test_open_meteo_states_each_place_and_variable(write):
    hours = pd.date_range("2024-07-01", periods=48, freq="h")
    rows = [f"{place},{time:%Y-%m-%dT%H:%M},{time.hour}.5,{time.hour}.0" for place in (0, 1) for time in hours]
    top = [
        "location_id,latitude,utc_offset_seconds,timezone",
        "0,32.5,-18000,America/Chicago",
        "1,52.5,7200,Europe/Berlin",
        "",
    ]
    path = write(*top, "location_id,time,temperature_2m (°C),shortwave_radiation (W/m²)", *rows)
    for place, column, first in [
        (0, "temperature_2m", "07-01 05"),
        (1, "temperature_2m", "06-30 22"),
        (1, "shortwave_radiation", "06-30 21"),
    ]:
        assert read_series(path, column, {"location_id": place}).index[0] == utc(f"2024-{first}:00")


DATED = pd.Timestamp("2024-01-01") + pd.to_timedelta(SECONDS, "s")
LOGS = {
    "a duration first": (
        ["exec_time_seconds,gmt_create", *(f"{5 + k % 53},{time}" for k, time in enumerate(DATED))],
        {},
    ),
    "an end first": (["end_time,submit_time", *(f"{s + 900:.3f},{s:.3f}" for s in SECONDS)], {}),
    "other dates": (["run_time,created", *(f"{k % 53},{time:%d.%m.%Y %H:%M:%S}" for k, time in enumerate(DATED))], {}),
    "ms in the header": (["timestamp_ms,a", *(f"{int(1000 * s)},1" for s in SECONDS)], {}),
    "ms as a setting": (["timestamp,a", *(f"{int(1000 * s)},1" for s in SECONDS)], {"unit": "ms"}),
    "rows without a time": (["job,creation_time", *["old,"] * 2500, *(f"new,{s:.3f}" for s in SECONDS)], {}),
    "json": ([json.dumps({"created": 1_704_067_200 + s, "usage": {"prompt_tokens": 5}}) for s in SECONDS], {}),
    "mooncake": (
        [json.dumps({"timestamp": int(1000 * s), "input_length": 9, "hash_ids": [1, 2]}) for s in SECONDS],
        {},
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_logs_of_the_same_requests_count_alike(write, name):
    lines, options = LOGS[name]
    series, doubts = joined("arrivals_a", write(*lines), year=2024, **options)
    assert series.index[0] == pd.Timestamp("2024-01-01")
    assert (300 * series).round().tolist() == np.bincount((SECONDS // 300).astype(int)).tolist()
    assert ("empty in 2,500 rows" in doubts) == (name == "rows without a time")


def test_broken_json_is_refused_by_its_line(write):
    with pytest.raises(InputError, match="line 3: this is not whole JSON"):
        joined("arrivals_a", write(*LOGS["json"][0][:2], '{"created": 17'))


def test_a_log_that_a_spreadsheet_has_saved(write):
    path = write("timestamp,CONTEXTTOKENS,GENERATEDTOKENS", *(f"{45306 + s / 86400:.8f},7,3" for s in SECONDS))
    with pytest.raises(InputError, match="spreadsheet's numbers of days"):
        read_requests(path)
    path = write("timestamp,CONTEXTTOKENS,GENERATEDTOKENS", *(f"{time},7,3" for time in DATED))
    assert read_requests(path).frame[["input_tokens", "output_tokens"]].mean().tolist() == [7, 3]


def test_sacct(write):
    jobs = [
        f"{7000 + k}|fit|{'gpu' if k % 3 else 'cpu'}|{time:%Y-%m-%dT%H:%M:%S}" for k, time in enumerate(DATED[::10])
    ]
    names = "JobID|JobName|Partition|Submit"
    series, doubts = joined(
        "arrivals_a",
        write(names, jobs[0].replace("7000", "6999_[0-999]"), *jobs[1:]),
        where={"Partition": ["gpu", "cpu"]},
    )
    assert round(300 * series.sum()) == 300 and "1 pending arrays" in doubts
    with pytest.raises(InputError, match="line 2: the row has more cells"):
        joined("arrivals_a", write(names, jobs[0].replace("fit", "a|b"), *jobs[1:]))
    unnumbered = [f"{name}|{job.rpartition('|')[2]}" for job in jobs for name in ("fit", "batch")]
    assert round(300 * joined("arrivals_a", write("JobName|Submit", *unnumbered))[0].sum()) == 300


BENCH = dict(
    input_lens=[10, 20], output_lens=[3, 4], start_times=[50.0, 51.5], ttfts=[0.25] * 2, itls=[[0.5, 0.25]] * 2
)
RUN = [
    dict(
        input_toks=n,
        output_toks=m,
        arrival_time=1.7e9 + s,
        queued_ts=9 + s,
        first_token_ts=9.25 + s,
        last_token_ts=10 + s,
    )
    for n, m, s in [(10, 3, 0), (20, 4, 1.5)]
]
WITH_TOKENS = {
    "azure": ["TIMESTAMP,ContextTokens,GeneratedTokens", "2023-11-16 18:15:46.25,10,3", "2023-11-16 18:15:47.75,20,4"],
    "burstgpt": ["Timestamp,Model,Request tokens,Response tokens,Total tokens", "5,a,10,3,13", "6.5,a,20,4,24"],
    "mooncake": [
        json.dumps(dict(timestamp=ms, input_length=n, output_length=m, hash_ids=[1]))
        for ms, n, m in [(0, 10, 3), (1500, 20, 4)]
    ],
    "timed bench": [json.dumps(BENCH)],
    "timed run": list(map(json.dumps, RUN)),
    "timed by durations": [
        "arrival_s,prompt_tokens,completion_tokens,ttft_ms,latency_ms",
        "0,10,3,250,1000",
        "1.5,20,4,250,1000",
    ],
}


@pytest.mark.parametrize("name", WITH_TOKENS)
def test_a_requests_tokens_and_times_are_kept(write, name):
    frame = read_requests(write(*WITH_TOKENS[name])).frame
    assert frame[["input_tokens", "output_tokens"]].to_numpy().tolist() == [[10, 3], [20, 4]]
    times = frame.filter(like="_s") - frame["arrival_s"][0]
    expected = [[0, 0.25, 1], [1.5, 1.75, 2.5]] if name.startswith("timed") else [[0], [1.5]]
    assert times.to_numpy() == pytest.approx(np.array(expected), abs=1e-6)

"""What a file says of itself is believed. All values are invented."""

import numpy as np
import pandas as pd
import pytest

from dc_envs import InputError, read_series
from dc_envs.data.join import join
from helpers import ROOT

HOURS = pd.date_range("2024-07-01", periods=72, freq="h")
MIDNIGHT = HOURS[0].tz_localize("UTC")
LAYOUTS = ROOT / "tests/envs/data/layouts"
pytestmark = pytest.mark.filterwarnings("ignore:.*(uneven times|have no value)")


@pytest.fixture
def written(tmp_path):
    def write(lines, name="file.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


def column(name, path, step_s=None, **options):
    return join({name: {"file": path, **options}}, "UTC", step_s).trace.columns[name]


def test_open_meteo_is_on_its_stated_offset():
    series = read_series(LAYOUTS / "open_meteo.csv", "temperature_2m", timezone="Asia/Tokyo")
    assert series.index[0] == MIDNIGHT + pd.Timedelta(hours=5) and series.iloc[:2].tolist() == [20.5, 21.5]


@pytest.mark.parametrize(("clock", "hours"), [("UTC", 0), ("LST", 6)])
def test_nasa_power_has_its_clock_and_its_gaps(written, clock, hours):
    lines = (LAYOUTS / "nasa_power.csv").read_text().replace("in UTC", f"in {clock}").splitlines()
    series = read_series(written(lines), "T2M", timezone="Asia/Tokyo")
    assert series.index[0] == MIDNIGHT + pd.Timedelta(hours=hours)
    assert series.isna().sum() == 2 and series.min() == 20.5


@pytest.mark.parametrize(
    ("note", "hours"),
    [
        ("All times are in UTC", 0),
        ("Time zone: America/Chicago", 5),
        ("Timezone: UTC+02:00", -2),
        ("Made 12:00 UTC", -9),
    ],
)
def test_any_table_may_state_its_zone_and_its_mark(written, note, hours):
    rows = [f"{time},{-9999 if k == 5 else 10 + k % 7}" for k, time in enumerate(HOURS)]
    series = read_series(
        written([note, "Missing data is shown as -9999", "time,load (kW)", *rows]), timezone="Asia/Tokyo"
    )
    assert series.index[0] == MIDNIGHT + pd.Timedelta(hours=hours) and series.isna().tolist().index(True) == 5


@pytest.mark.parametrize(
    "location", ["Field,CA,USA,Own,700000,34.2,-118.5,-8.0,235,Csb", "Field, West,CA,USA,Own,,34,-118,-8,2"]
)
def test_an_epws_zone_follows_its_longitude(written, location):
    lines = (LAYOUTS / "weather.epw").read_text().splitlines()
    series = read_series(written([f"LOCATION,{location}", *lines[1:]], "w.epw"), "Dry Bulb Temperature", year=2023)
    assert series.index[0].hour == 8


def green_button(written, *channels):
    entries = []
    for k, (kind, readings) in enumerate(channels):
        kind = "".join(f"<{key}>{value}</{key}>" for key, value in ({"uom": 72, "intervalLength": 900} | kind).items())
        period = "<timePeriod><start>{}</start><duration>{}</duration></timePeriod>"
        row = "<IntervalReading>" + period + "<value>{}</value></IntervalReading>"
        entries += [
            f'<entry><link rel="related" href="/M/{k}/IntervalBlock"/><link rel="related" href="/T/{k}"/></entry>',
            f'<entry><link rel="self" href="/T/{k}"/><ReadingType>{kind}</ReadingType></entry>',
            f'<entry><link rel="up" href="/M/{k}/IntervalBlock"/>{"".join(row.format(*each) for each in readings)}</entry>',
        ]
    return written(["<feed>", *entries, "</feed>"], "usage.xml")


QUARTERS = [(1_704_067_200 + 900 * k, 900, 25_000) for k in range(96)]


def test_a_green_button_reading_lasts_as_long_as_it_says(written):
    with_an_hour = [*QUARTERS[:8], (QUARTERS[8][0], 3600, 100_000), *QUARTERS[12:]]
    assert read_series(green_button(written, ({}, with_an_hour))).tolist() == [100] * 96


def test_green_buttons_gas_and_registers_are_left_out(written):
    gas, register = ({"commodity": 7}, QUARTERS), ({"accumulationBehaviour": 1}, [(t, 0, t) for t, *_ in QUARTERS])
    assert read_series(green_button(written, gas, register, ({"commodity": 1}, QUARTERS))).tolist() == [100] * 96
    with pytest.raises(InputError, match="no readings of electricity"):
        read_series(green_button(written, gas))


@pytest.mark.parametrize("first", ["2024-03-05", "2024-10-30"])
def test_days_of_23_and_25_hours(written, first):
    days = pd.date_range(first, periods=11, freq="D", tz="America/New_York")
    seconds = np.diff(days.as_unit("s").asi8)
    as_xml = green_button(written, ({}, zip(days.as_unit("s").asi8, seconds, seconds // 3600 * 5000)))
    as_table = written(["date,usage (kWh)", *(f"{day:%F},{s // 3600 * 5}" for day, s in zip(days, seconds))])
    for path in (as_xml, as_table):
        series = read_series(path, timezone="America/New_York")
        assert series.index[0] == days[0] and series.tolist() == pytest.approx([5] * (seconds.sum() // 3600))


def test_a_loggers_rows_are_averaged_by_time(written):
    """It polls twice as often at the higher power, and stops for an hour."""
    gaps = np.tile([21] * 15 + [11] * 29, 40) + np.random.default_rng(0).integers(0, 2, 1760)
    gaps[900] += 3600
    times = HOURS[0] + pd.to_timedelta(np.cumsum(gaps) - gaps, "s")
    rows = [f"{time},{2 if gap > 15 else 6}" for time, gap in zip(times, gaps)]
    series = read_series(written(["time,power (kW)", *rows]), timezone="UTC")
    assert series.mean() == pytest.approx(np.average([2, 6], weights=[15 * 21.5, 29 * 11.5]), rel=0.01)
    assert 58 <= series.isna().sum() <= 61


def test_cards_are_added_up_only_when_asked():
    assert column("demand", LAYOUTS / "nvidia_smi.csv", 900, where={"index": [0, 1]}) == pytest.approx(0.5, abs=0.002)
    with pytest.raises(InputError, match="several series"):
        column("demand", LAYOUTS / "nvidia_smi.csv", 900)


def test_a_jobs_steps_are_no_arrivals():
    assert column("arrivals_jobs", LAYOUTS / "sacct.csv", 300).sum() * 300 == pytest.approx(40)


def test_a_load_tests_steady_requests_are_counted(written):
    rows = [f"{HOURS[0] + pd.Timedelta(seconds=2 * k)},{900 + k % 9}" for k in range(900)]
    assert column("arrivals_chat", written(["TIMESTAMP,ContextTokens", *rows, ",", ","]), 300) == pytest.approx(0.5)


def test_a_log_with_doubtful_dates_asks_which_comes_first(written):
    times = pd.Timestamp("2024-03-04") + pd.to_timedelta(np.random.default_rng(0).integers(1, 60, 200).cumsum(), "s")
    path = written(["time,in,out", *(f"{time:%d/%m/%Y %H:%M:%S},5,7" for time in times)])
    with pytest.raises(InputError, match="day_first"):
        column("arrivals_chat", path, 300)
    assert column("arrivals_chat", path, 300, day_first=True).sum() * 300 == pytest.approx(200)


def test_an_option_may_be_quoted_as_in_yaml(cli, written):
    path = written(["time,load (kW)", *(f"{time},5" for time in HOURS)])
    code, said = cli("data", f"demand={path}", "--set", 'demand.timezone="Etc/GMT+5"', "--out", "site.csv")
    assert code == 0 and "2024-07-01 05:00" in said


@pytest.mark.parametrize("mark", ["−999.0", "(999.0)", "999.0-"])
def test_a_missing_mark_is_known_however_its_minus_is_written(written, mark):
    head, _, rows = (LAYOUTS / "nasa_power.csv").read_text().partition("-END HEADER-")
    series = read_series(written([head + _ + rows.replace("-999.0", mark).replace("-999", mark)]), "T2M")
    assert series.isna().sum() == 2 and series.min() == 20.5

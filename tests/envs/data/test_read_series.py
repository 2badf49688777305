import datetime
import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from dc_envs import InputError, read_series
from dc_envs.files import files
from helpers import SHARED, needs_real_data

NEW_YORK = dict(timezone="America/New_York")


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "export.csv").write_bytes(text.replace(" | ", "\n").encode(encoding))
        return read_series(tmp_path / "export.csv", **{"timezone": "UTC", **options})

    return from_text


def hours(day, labels, after=""):
    return " | ".join(f"{day},{label}{after},{k}" for k, label in enumerate(labels))


@pytest.mark.parametrize(
    ("text", "options", "first", "minutes", "values"),
    [
        (
            "Report | Made,2024-05-01 10:00 |  | time,v | 2024-01-01 01:00,2 | , | 2024-01-01 00:00,1 | 2024-01-01 02:00,3"
            " | Total,6 | Source: a, b, c, d",
            {},
            "2024-01-01 00:00",
            60,
            [1, 2, 3],
        ),
        (
            "sep=; | Zeit;Preis | 01.02.2024 00:00;1.234,5 € | 01.02.2024 00:15;−2,5 €",
            {},
            "2024-02-01 00:00",
            15,
            [1234.5, -2.5],
        ),
        ('t,v | 1/13/2024 12:00 AM,"$1,200.50" | 1/13/2024 1:00 AM,($3.00)', {}, "2024-01-13 00:00", 60, [1200.5, -3]),
        ("t,v | 13/01/24 23:00,1 | 14/01/24,2", {}, "2024-01-13 23:00", 60, [1, 2]),
        ("t,v | 01/02/2024 23:00,1 | 02/02/2024 00:00,2", {}, "2024-02-01 23:00", 60, [1, 2]),
        ("t,v | 01/02/2024 05:00,1 | 01/02/2024 06:00,2", dict(day_first=True), "2024-02-01 05:00", 60, [1, 2]),
        ('t,v | "Mar 5, 2024 10:00",1 | "Mar 5, 2024 11:00",2', {}, "2024-03-05 10:00", 60, [1, 2]),
        ("t,v | 05-Oct-2024 10:00,1 | 05-Oct-2024 11:00,2", {}, "2024-10-05 10:00", 60, [1, 2]),
        (
            "t,v | 2024-06-01T00:00:00+0530,1 | 2024-05-31T19:00:00.000Z,2",
            dict(timezone=None),
            "2024-05-31 18:30",
            30,
            [1, 2],
        ),
        ("Time (UTC+1),v | 2024-06-01 02:00,1 | 2024-06-01 03:00,2", NEW_YORK, "2024-06-01 01:00", 60, [1, 2]),
        ("timestamp,v | 1704067200,1 | 1704067500,2", dict(timezone=None), "2024-01-01 00:00", 5, [1, 2]),
        ("2024-01-01 05:00,1 | 2024-01-01 06:00,2", {}, "2024-01-01 05:00", 60, [1, 2]),
        ("Date,Time,v | 2024-01-01,23:00,1 | 2024-01-01,24:00,2", {}, "2024-01-01 22:00", 60, [1, 2]),
        ("Date,Period,v | 2024-01-01,00:00-00:30,1 | 2024-01-01,00:30-01:00,2", {}, "2024-01-01 00:00", 30, [1, 2]),
        ("Interval End,v | 2024-01-01 05:00,1 | 2024-01-01 05:15,2", {}, "2024-01-01 04:45", 15, [1, 2]),
        ("YEAR,MONTH,DAY,HOUR,v | 2024,2,29,23,1 | 2024,3,1,0,2", {}, "2024-02-29 23:00", 60, [1, 2]),
        (
            "Date,Hour,Interval,v | 2024-01-01,24,3,1 | 2024-01-01,24,4,2 | 2024-01-02,1,1,3",
            {},
            "2024-01-01 23:30",
            15,
            [1, 2, 3],
        ),
        ("t,v | 12/31 23:00,1 | 12/31 24:00,2", dict(year=2021), "2021-12-31 22:00", 60, [1, 2]),
        ("Date,Hour,v | " + hours("2024-11-03", range(1, 26)), NEW_YORK, "2024-11-03 04:00", 60, range(25)),
        (
            "Date,Hour,v | " + hours("2024-11-03", [1, 2, 25, *range(3, 25)]),
            NEW_YORK,
            "2024-11-03 04:00",
            60,
            range(25),
        ),
        (
            "Date,HE,v | " + hours("2024-11-03", [1, 2, "02X", *range(3, 25)]),
            NEW_YORK,
            "2024-11-03 04:00",
            60,
            range(25),
        ),
        ("Date,Hour Ending,v | " + hours("2024-03-10", range(1, 24)), NEW_YORK, "2024-03-10 05:00", 60, range(23)),
        (
            "Date,Hour Ending,v | " + hours("2024-03-10", [1, 2, *range(4, 25)]),
            NEW_YORK,
            "2024-03-10 05:00",
            60,
            range(23),
        ),
        (
            "Date,Hour Ending,v | " + hours("2024-03-10", [1, *range(3, 25)]),
            NEW_YORK,
            "2024-03-10 05:00",
            60,
            range(23),
        ),
        (
            "t,Zone,v | 2024-11-03 01:00,EST,2 | 2024-11-03 00:00,EDT,0 | 2024-11-03 01:00,EDT,1",
            NEW_YORK,
            "2024-11-03 04:00",
            60,
            [0, 1, 2],
        ),
        (
            "t,v | 2024-11-03 02:00,3 | 2024-11-03 01:00,2 | 2024-11-03 01:00,1 | 2024-11-03 00:00,0",
            NEW_YORK,
            "2024-11-03 04:00",
            60,
            range(4),
        ),
        (
            "t,node,a,B | 2024-01-01 00:00,x,1,2 | 2024-01-01 00:00,Y,3,4 | 2024-01-01 01:00,Y,5,6",
            dict(column="b", where={"NODE": "y"}),
            "2024-01-01 00:00",
            60,
            [4, 6],
        ),
        ("t,v | 2024-01-01 00:00,1 | 2024-01-01 00:00,1 | 2024-01-01 01:00,2", {}, "2024-01-01 00:00", 60, [1, 2]),
        (
            "t,v | 2024-01-01 00:00,1 | 2024-01-01 00:00,5 | 2024-01-01 01:00,2",
            dict(duplicates="mean"),
            "2024-01-01 00:00",
            60,
            [3, 2],
        ),
        (
            "t,v | 2024-01-01 00:00,1 | 2024-01-01 00:05,2 | 2024-01-01 00:07:34,4 | 2024-01-01 00:10,5 | 2024-01-01 00:15,6",
            {},
            "2024-01-01 00:00",
            5,
            [1, 3, 5, 6],
        ),
        (
            "t,v | 2024-01-01 00:00:02,1 | 2024-01-01 00:14:58,2 | 2024-01-01 00:30:01,3",
            {},
            "2024-01-01 00:00",
            15,
            [1, 2, 3],
        ),
        ("t,Use | ,kWh | 2024-01-01 00:00,1 | 2024-01-01 00:15,2", {}, "2024-01-01 00:00", 15, [4, 8]),
        ("t,v,Unit | 2024-01-01 00:00,1,MW | 2024-01-01 00:15,2,MW", {}, "2024-01-01 00:00", 15, [1000, 2000]),
    ],
)
def test_each_kind_of_trouble(read, text, options, first, minutes, values):
    series = read(text, **options)
    assert series.tolist() == list(values)
    assert list(series.index) == list(pd.date_range(first, periods=len(values), freq=f"{minutes}min", tz="UTC"))


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Price ($/kWh)", 1000),
        ("Preis [ct/kWh]", 10),
        ("price_eur_per_mwh", 1),
        ("Rate (cents per kWh)", 10),
        ("p/kWh", 10),
        ("LBMP ($/MWHr)", 1),
        ("SpotPriceEUR/MWh", 1),
        ("Output (W)", 1e-3),
        ("load_mw", 1000),
        ("Usage (kWh)", 2),
        ("Energy [MWh]", 2000),
        ("Wh", 2e-3),
        ("Irradiance (W/m^2)", 1),
        ("kg CO2/kWh", 1000),
        ("Electricity:Facility [J]", 2 / 3.6e6),
        ("Load", 1),
    ],
)
def test_units(read, header, factor):
    assert read(f"t,{header} | 2024-01-01 00:00,3 | 2024-01-01 00:30,3").iloc[0] == pytest.approx(3 * factor)


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(("unit", "expected"), [("EUR/MWh", [8] * 40 + [2] * 12), ("kWh", [8] * 52)])
def test_an_interval_that_changes(read, stamps, unit, expected):
    edges = pd.date_range("2025-09-30 14:00", periods=10, freq="h").append(
        pd.date_range("2025-10-01", periods=13, freq="15min")
    )
    times = edges[:-1] if stamps == "start" else edges[1:]
    series = read(
        "t,v | " + " | ".join(f"{t},{8 if k < 10 else 2}" for k, t in enumerate(times)), unit=unit, stamps=stamps
    )
    assert series.tolist() == expected and series.index[0] == pd.Timestamp("2025-09-30 14:00Z")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,a,b | 2024-01-01 00:00,1,2 | 2024-01-01 01:00,1,2", {}, "'a', 'b'.*column="),
        ("t,v | 2024-01-01 00:00,1 | 2024-01-01 01:00,1", dict(timezone=None), "timezone="),
        ("t,v | 2024-01-01 00:00,1 | 2024-01-01 01:00,1", dict(timezone="Eastern"), "Unknown timezone"),
        ("t,v | 2024-01-01 00:00,1 | 2024-01-01 01:00,1", dict(unit="furlongs"), "Unknown unit"),
        ("t,v | 01/02/2024 00:00,1 | 01/02/2024 01:00,1", {}, "day_first="),
        ("t;v | 2024-01-01 00:00;1.234 | 2024-01-01 01:00;2.345", {}, "decimal="),
        ("t,v | 01/13 00:00,1 | 01/13 01:00,1", {}, "year="),
        ("Date,Hour,v | 2024-01-01,3,1 | 2024-01-01,4,1", {}, "stamps="),
        ("t,v | 2024-01-01 09:00,1 | 2024-01-01 09:00,2 | 2024-01-01 10:00,1", {}, "line 3.*duplicates="),
        (
            "t,n,v | 2024-01-01 09:00,a,1 | 2024-01-01 09:00,b,2 | 2024-01-01 10:00,a,1 | 2024-01-01 10:00,b,1",
            {},
            "where=.*'a', 'b'",
        ),
        ("t,v | 2024-03-10 01:00,1 | 2024-03-10 02:00,1 | 2024-03-10 03:00,1", NEW_YORK, "line 3.*does not exist"),
        (
            "t,v | 2024-11-03 01:00,1 | 2024-11-03 03:00,5 | 2024-11-03 00:00,3"
            " | 2024-11-03 02:00,4 | 2024-11-03 01:00,2 | 2024-11-03 04:00,2",
            NEW_YORK,
            "no order",
        ),
        ("t,v | 2024-01-01 00:00,1 | 2024-01-01 01:00,oops | 2024-01-01 02:00,1", {}, "line 3: 'oops'"),
        ("t,v | 2024-01-01 00:00,1 | 2024-01-01 01:00,1 | 2024-01-0,1", {}, "line 4"),
        ("t,v | 2024-01-01 00:00,1,5 | 2024-01-01 01:00,2,5", {}, "more cells"),
        ("t,v | 1700-01-01 00:00,1 | 2200-01-01 01:00,1", {}, "1700.*2200"),
        ("t,v | 2024-01-01 00:00,1 | 2024-01-01 00:05,1 | 2224-01-01 00:10,1", {}, "mistyped"),
        ("t,v", {}, "no rows"),
        ("", {}, "no rows"),
    ],
)
def test_refusals_name_the_way_out(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_gaps_are_nan_with_a_warning(read):
    with pytest.warns(UserWarning, match="2 intervals have no value"):
        series = read("t,v | 2024-01-01 00:00,1 | 2024-01-01 01:00,n/a | 2024-01-01 02:00,3 | 2024-01-01 04:00,5")
    np.testing.assert_equal(series.to_numpy(), [1, np.nan, 3, np.nan, 5])


def test_containers(tmp_path):
    frame = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=6, freq="h"), "price": np.arange(6) + 0.125})
    frame.to_csv(tmp_path / "a.tsv.gz", sep="\t", index=False)
    frame.set_index("time").to_parquet(tmp_path / "a.parquet")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive, pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="About", index=False)
        for name, part in (("late", frame[3:]), ("early", frame[:3])):
            archive.writestr(f"{name}.csv", part.to_csv(index=False))
            part.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
    split = frame.assign(time=frame["time"].dt.normalize(), clock=[datetime.time(h) for h in range(6)])
    split.to_excel(tmp_path / "b.xlsx", index=False)
    for path in tmp_path.iterdir():
        assert read_series(path, timezone="UTC").tolist() == frame["price"].tolist(), path
    assert len(read_series(tmp_path / "a.xlsx", where={"sheet": "late"}, timezone="UTC")) == 3


@pytest.mark.parametrize(("limit", "message"), [("MOST_BYTES", "unpacked"), ("MOST_ROWS", "rows")])
def test_limits(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(files, limit, 10_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1\n" * 50_000))
    with pytest.raises(InputError, match=f"beyond the limit of .*{message}"):
        read_series(tmp_path / "a.gz")


@pytest.mark.parametrize("seed", range(80))
def test_a_clean_series_reads_back_from_any_dialect(seed, read):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    zone, start = pick(
        ("Europe/Berlin", "2023-03-25"),
        ("Europe/Berlin", "2023-10-28"),
        ("America/Chicago", "2022-11-05"),
        ("America/Chicago", "2022-03-12"),
        ("Asia/Kolkata", "2024-02-28"),
    )
    step = pd.Timedelta(minutes=pick(15, 30, 60))
    times = pd.date_range(start, periods=3 * (pd.Timedelta("1D") // step), freq=step, tz=zone)
    clean = pd.Series(rng.normal(500, 900, len(times)).round(2), times.tz_convert("UTC"))
    separator, point, group = pick(
        (",", ".", ""), (",", ".", ","), (";", ",", "."), (";", ",", " "), ("\t", ".", "'"), ("\t", ",", "")
    )
    date, clock = (
        pick("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d", "%d %b %Y"),
        pick("%H:%M", "%H:%M:%S", "%I:%M %p"),
    )
    form, header, stamps = pick(
        (lambda t: [t.strftime(f"{date} {clock}")], ["Time"], None),
        (lambda t: [t.isoformat()], ["Time"], None),
        (lambda t: [t.strftime(date), t.strftime(clock)], ["Date", "Time"], None),
        (lambda t: [(t + step).strftime(f"{date} {clock}")], ["Time"], "end"),
        (lambda t: [f"{t:{date} {clock}} - {t + step:{date} {clock}}"], ["MTU"], None),
        (lambda t: [t.year, t.month, t.day, t.hour, t.minute], ["Year", "Month", "Day", "Hour", "Minute"], None),
    )
    name, factor = pick(
        ("Price (EUR/MWh)", 1), ("Price [ct/kWh]", 0.1), ("Load (W)", 1000), ("Energy (kWh)", step / pd.Timedelta("1h"))
    )
    sign, case = pick("", "€") * name.startswith("P"), pick(str, str.upper, str.lower)
    rows = [[*form(t), sign + f"{v * factor:,.4f}".translate({44: group, 46: point})] for t, v in zip(times, clean)][
        :: pick(1, 1, -1)
    ]
    lines = [
        separator.join(f'"{cell}"' if separator in str(cell) else str(cell) for cell in row)
        for row in [map(case, [*header, name]), *rows]
    ]
    lines.insert(int(rng.integers(1, len(lines))), pick("", separator))
    text = pick("\n", "\r\n").join(
        [*pick([], ["Export", f"Rows{separator}{len(rows)}", ""]), *lines, *pick([], ["", "End of file"])]
    )
    series = read(text, pick("utf-8", "utf-8-sig", "utf-16", "cp1252"), timezone=zone, stamps=stamps)
    assert list(series.index) == list(clean.index) and series.to_numpy() == pytest.approx(clean.to_numpy(), abs=1e-6)


@pytest.mark.slow
@needs_real_data
@pytest.mark.parametrize(
    "entry",
    json.loads((SHARED / "exports/expected.json").read_text()) if SHARED.is_dir() else [],
    ids=lambda e: e["file"],
)
def test_real_exports(entry):
    series = read_series(SHARED / "exports" / entry["file"], **entry["arguments"])
    found = (
        len(series),
        *(stamp.isoformat() for stamp in (series.index[0], series.index[-1], series.idxmax())),
        round(series.mean(), 4),
    )
    assert found == tuple(entry[key] for key in ("rows", "first", "last", "largest_at", "mean"))

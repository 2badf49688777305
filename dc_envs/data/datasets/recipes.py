"""The steps from public files to trace tables. docs/benchmark.md says what each column is."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import require

Files = Mapping[str, Path]  # by their public paths
CPU_ROWS = 8568  # whole weeks
NEW_YORK_DAYS = 1095
STEADY_KW = 1000.0  # a GPU hall's load
MARKET_HOURS = pd.date_range("2021-01-02", "2024-12-30 23:00", freq="h", tz="UTC")


@dataclass(frozen=True)
class MarketFiles:
    code: str
    zone: str
    workload: str
    price_zone: str = "UTC"  # of price stamps that have no offset


CALIFORNIA = MarketFiles("US-CAL-CISO", "America/Los_Angeles", "GoogleClusteData_CPU_Data_Hourly_1")
TEXAS = MarketFiles("US-TEX-ERCO", "America/Chicago", "Alibaba_CPU_Data_Hourly_2")
GERMANY = MarketFiles("DE-LU", "Europe/Berlin", "Alibaba_CPU_Data_Hourly_1", "Europe/Berlin")
NEW_YORK = MarketFiles("US-NY-NYIS", "America/New_York", CALIFORNIA.workload)
VIRGINIA = MarketFiles("US-MIDA-PJM", "America/New_York", GERMANY.workload)
US_SITES = {"california": CALIFORNIA, "virginia": VIRGINIA, "new_york": NEW_YORK, "texas": TEXAS}


def matching(files: Files, part: str) -> list[Path]:
    return [file for path, file in sorted(files.items()) if part in path]


def on_index(index: pd.DatetimeIndex, series: pd.Series) -> Array:
    """Put a series on an index. Repeated stamps are averaged, and gaps are interpolated."""
    series = series[series.index.notna()].groupby(level=0).mean()
    return series.reindex(series.index.union(index)).interpolate("time", limit_direction="both")[index].to_numpy()


def _prices(files: Files, market: MarketFiles) -> Array:
    rows = pd.concat(map(pd.read_csv, matching(files, f"processed/{market.code}/")))
    rows = rows.drop_duplicates("Datetime")  # the years' files overlap
    times = pd.DatetimeIndex(pd.to_datetime(rows["Datetime"], utc=True, format="ISO8601"))
    if market.price_zone != "UTC":  # the repeated hour has one row, which is taken for its first pass
        times = times.tz_localize(None).tz_localize(
            market.price_zone, ambiguous=np.ones(len(times), bool), nonexistent="NaT"
        )
    return on_index(MARKET_HOURS, pd.Series(rows.iloc[:, 1].to_numpy(), times.tz_convert("UTC")))


def _carbon(files: Files, market: MarketFiles) -> Array:
    rows = pd.concat(
        pd.read_csv(file, low_memory=False) for file in matching(files, f"carbon_intensity/{market.code}/")
    )
    life_cycle = next(name for name in rows if "LCA" in name or "Life cycle" in name)
    return on_index(
        MARKET_HOURS, pd.Series(rows[life_cycle].to_numpy(), pd.to_datetime(rows["Datetime (UTC)"], utc=True))
    )


def _demand(files: Files, market: MarketFiles, hours: int) -> Array:
    (file,) = matching(files, market.workload)
    return 500 + 1000 * np.resize(pd.read_csv(file)["cpu_load"].to_numpy()[:CPU_ROWS], hours)


def _weather(files: Files, market: MarketFiles, name: str, hours: pd.DatetimeIndex) -> Array:
    years = []
    for file in matching(files, f"weather/{market.code}/"):
        year = json.loads(file.read_bytes())
        times = pd.to_datetime(year["hourly"]["time"], utc=True) - pd.Timedelta(seconds=year["utc_offset_seconds"])
        years.append(pd.Series(year["hourly"][name], times, float))
    return on_index(hours, pd.concat(years))


def _solar(files: Files, market: MarketFiles, hours: pd.DatetimeIndex, peak_kw: float) -> Array:
    """A clear sky, dimmed by the recorded cloud cover (Kasten and Czeplak 1980)."""
    place = json.loads(matching(files, f"weather/{market.code}/")[0].read_bytes())
    cover = _weather(files, market, "cloudcover", hours) / 100
    latitude = np.radians(place["latitude"])
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + hours.day_of_year.to_numpy()) / 365)
    hour_angle = np.radians(15 * (hours.hour.to_numpy() + 0.5 - 12) + place["longitude"])
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return peak_kw * np.maximum(height, 0) ** 1.15 * (1 - 0.75 * cover**3.4)


def one_market(market: MarketFiles, files: Files) -> pd.DataFrame:
    columns = {
        "price": _prices(files, market),
        "demand": _demand(files, market, len(MARKET_HOURS)),
        "solar": _solar(files, market, MARKET_HOURS, 1800),
        "carbon": _carbon(files, market),
    }
    return pd.DataFrame(columns, MARKET_HOURS.tz_convert(market.zone))


def texas_grid(files: Files) -> pd.DataFrame:
    (file,) = matching(files, "ERCO.csv")
    rows = pd.read_csv(file, low_memory=False)
    starts = pd.to_datetime(rows["date_time"], utc=True) - pd.Timedelta(hours=1)  # its stamps end their hour
    load = pd.Series(pd.to_numeric(rows["demand (MW)"], errors="coerce").to_numpy(), starts).dropna()
    columns = {
        "price": _prices(files, TEXAS),
        "demand": STEADY_KW,
        "temperature": _weather(files, TEXAS, "temperature_2m", MARKET_HOURS),
        "humidity": _weather(files, TEXAS, "relative_humidity_2m", MARKET_HOURS),
        "system_load": on_index(MARKET_HOURS, load),
        "carbon": _carbon(files, TEXAS),
    }
    return pd.DataFrame(columns, MARKET_HOURS.tz_convert(TEXAS.zone))


def _real_time_prices(files: Files) -> pd.Series:
    require("pyarrow", "files")
    columns = ["Interval Start", "Location", "SPP"]
    rows = pd.concat(pd.read_parquet(file, columns=columns) for file in matching(files, "ercot_rtm_"))
    hub = rows[rows["Location"] == "HB_HUBAVG"]
    first = pd.Timestamp("2023-01-01", tz=TEXAS.zone).tz_convert("UTC")
    times = pd.date_range(first, MARKET_HOURS[-1] + pd.Timedelta(minutes=45), freq="15min")
    price = on_index(times, pd.Series(hub["SPP"].to_numpy(float), pd.to_datetime(hub["Interval Start"], utc=True)))
    return pd.Series(price, times)


def texas_real_time(files: Files) -> pd.DataFrame:
    prices = _real_time_prices(files)
    price, times = prices.to_numpy(), prices.index
    day_ahead = pd.Series(_prices(files, TEXAS), MARKET_HOURS)[times.floor("h")].to_numpy()
    return pd.DataFrame(
        {"price": price, "demand": STEADY_KW, "day_ahead_price": day_ahead}, times.tz_convert(TEXAS.zone)
    )


def us_markets(files: Files) -> pd.DataFrame:
    prices = {f"price_{site}": _prices(files, market) for site, market in US_SITES.items()}
    carbon = {f"carbon_{site}": _carbon(files, market) for site, market in US_SITES.items()}
    return pd.DataFrame({**prices, **carbon, "demand": _demand(files, VIRGINIA, len(MARKET_HOURS))}, MARKET_HOURS)


def nyc_5min(files: Files) -> pd.DataFrame:
    """The matrices have a column a day. Their gaps are zeros, and stay so."""
    from scipy.io import loadmat

    columns = {}
    for name, matrix in (("price", "RTP"), ("day_ahead_price", "DAP")):
        (file,) = matching(files, f"{matrix}_NYC")
        columns[name] = loadmat(file)[matrix][:, -NEW_YORK_DAYS:].T.ravel()
    return pd.DataFrame(columns, pd.date_range("2017-01-01", periods=288 * NEW_YORK_DAYS, freq="5min"))


def nyc(files: Files) -> pd.DataFrame:
    prices = nyc_5min(files).replace(0, np.nan).resample("h").mean().interpolate()
    weather_hours = pd.date_range("2021-01-01 05:00", periods=len(prices), freq="h", tz="UTC")
    return prices.assign(
        demand=_demand(files, NEW_YORK, len(prices)), solar=_solar(files, NEW_YORK, weather_hours, 900)
    )


def worldcup(files: Files) -> pd.DataFrame:
    (file,) = files.values()
    counts = pd.read_csv(file, index_col="period", parse_dates=True)["count"].resample("5min").sum()
    return pd.DataFrame({"arrivals_web": counts["1998-05-02":"1998-07-25"] / 300})


def language_service(files: Files) -> pd.DataFrame:
    """Add up the clients' rates, in bins of ten minutes. The source has no dates, and an empty bin is a gap."""
    clients = [pd.read_csv(file, header=None, usecols=[0, 1], index_col=0)[1] for file in matching(files, "ServeGen")]
    rates = pd.concat(clients).groupby(level=0).sum()
    times = pd.Timestamp("2024-07-01") + pd.to_timedelta(rates.index, "s")
    return pd.DataFrame({"arrivals_chat": rates.where(rates > 0).interpolate(limit_direction="both").to_numpy()}, times)


def language_service_in_texas(files: Files) -> pd.DataFrame:
    """Put a service's days on Texas's clock, beside its real-time prices and its carbon, in quarters of an hour and hours."""
    rates = language_service(files)["arrivals_chat"].tz_localize(TEXAS.zone)
    times = pd.date_range(rates.index[0], periods=2 * len(rates), freq="5min")
    signals = {
        "arrivals_chat": rates,
        "price": _real_time_prices(files),
        "carbon": pd.Series(_carbon(files, TEXAS), MARKET_HOURS),
    }
    return pd.DataFrame({name: values.reindex(times, method="ffill") for name, values in signals.items()})


def chat_requests(files: Files) -> pd.DataFrame:
    (file,) = files.values()
    requests = pd.read_csv(file, index_col="TIMESTAMP", parse_dates=True)
    return requests.rename(columns={"ContextTokens": "input_tokens", "GeneratedTokens": "output_tokens"})


def campus(files: Files) -> pd.DataFrame:
    times = pd.date_range("2017-09-01", "2019-12-31 23:45", freq="15min")

    def power(file: Path) -> Array:
        rows = pd.read_csv(file, encoding="utf-8-sig")
        stamps = pd.to_datetime(rows["DateTime"], format="%m/%d/%Y %H:%M")
        return on_index(times, pd.Series(rows["RealPower"].to_numpy(), stamps)).clip(0)

    folders = {"demand": "/BuildingLoad/", "solar": "/PVGenerator/"}
    return pd.DataFrame({name: sum(map(power, matching(files, folder))) for name, folder in folders.items()}, times)

"""Seeded synthetic traces.

Prices are a daily and weekly shape times slow and fast log-normal noise, less a solar dip that takes them below zero
on some sunny days, plus short spikes. The constants give the level, persistence and share of negative hours of the
CAISO and NYISO markets of 2017-2023. Demand is that of a 1.2 MW site.
"""

from collections.abc import Collection
from itertools import accumulate

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.data.trace import Trace, check_step
from dc_envs.errors import InputError

MOST_ROWS = 5_000_000


def blank(days: int, step_minutes: float) -> Trace:
    """A calendar without columns, from Monday 4 January 2021."""
    step_s = check_step(step_minutes * 60)
    rows = days * 86_400 // step_s
    if rows > MOST_ROWS:
        raise InputError(f"Cannot generate {rows:,} rows; the limit is {MOST_ROWS:,}. Lower trace_days.")
    return Trace(pd.date_range("2021-01-04", periods=rows, freq=pd.Timedelta(seconds=step_s)), step_s, {})


class SignalGenerator:
    """Draws signals on the calendar of a trace. A longer calendar extends a signal and leaves its start as it was."""

    def __init__(self, calendar: Trace, seed: int) -> None:
        self.trace, self.seeds = calendar, np.random.default_rng(seed)
        self.hour = calendar.hour + calendar.step_s / 7200
        self.weekend = np.asarray(calendar.wall.day_of_week) >= 5
        self.summer = -np.cos(2 * np.pi * (np.asarray(calendar.wall.day_of_year) + 10) / 365)
        self.fuel = self.noise(500)  # shared by all sites, which correlates their prices
        self.sunny = 1 / (1 + np.exp(-1.2 - 1.5 * self.noise(20)))

    def rng(self) -> np.random.Generator:
        return self.seeds.spawn(1)[0]

    def fade(self, shocks: Array, hours: float) -> Array:
        keep = float(np.exp(-self.trace.step_s / 3600 / hours))
        return np.fromiter(accumulate(shocks.tolist(), lambda level, shock: keep * level + shock), float, len(shocks))

    def noise(self, hours: float) -> Array:
        """A stationary AR(1) path of unit variance that forgets in about `hours`."""
        shocks = self.rng().standard_normal(len(self.trace))
        shocks[1:] *= np.sqrt(-np.expm1(-self.trace.step_s / 1800 / hours))
        return self.fade(shocks, hours)

    def bump(self, at: float, width: float, utc_offset: float = 0) -> Array:
        return np.exp(-0.5 * (((self.hour + utc_offset - at + 12) % 24 - 12) / width) ** 2)

    def daylight(self, utc_offset: float = 0) -> Array:
        height = np.cos(2 * np.pi * (self.hour + utc_offset - 12.5) / 24) * 0.8 + 0.22 * self.summer
        return np.maximum(height, 0) * self.sunny

    def prices(self, level: float = 52, utc_offset: float = 0) -> tuple[Array, Array]:
        """Return real-time and day-ahead prices, per MWh."""
        peaks = 0.22 * self.bump(7.5, 1.7, utc_offset) + 0.6 * self.bump(19, 2.2, utc_offset) * np.exp(
            self.noise(60) / 3
        )
        shape = 0.88 + peaks * np.where(self.weekend, 0.7, 1) - 0.1 * self.bump(3, 2.5, utc_offset)
        dip = 0.42 * self.daylight(utc_offset) * np.exp(0.55 * self.noise(90))
        base = level * np.exp(0.27 * self.fuel + 0.13 * self.noise(50))
        day_ahead = base * (shape - dip + 0.05 * self.noise(4))
        struck = self.rng().random(len(base)) < 0.006 * self.trace.step_s / 3600 * (1 + 6 * peaks)
        spikes = self.fade(struck * self.rng().lognormal(0, 0.8, len(base)), 0.9)
        return day_ahead + base * (0.12 * self.noise(2.5) + spikes - 0.015), day_ahead

    def demand(self) -> Array:
        return 1135 + 95 * self.bump(16, 4.5) + 55 * self.noise(70) + 65 * self.noise(3)

    def solar(self) -> Array:
        return 1750 * self.daylight()

    def carbon(self, utc_offset: float = 0) -> Array:
        return 305 * np.exp(0.13 * self.noise(120)) * (1 - 0.6 * self.daylight(utc_offset))

    def activity(self, peak_hour: float) -> Array:
        """The shape of a class's arrival rate: a daily sinusoid with noise, at most about 1."""
        daily = 0.55 + 0.33 * np.cos(2 * np.pi * (self.hour - peak_hour) / 24)
        return daily * np.where(self.weekend, 0.85, 1) * np.exp(0.05 * self.noise(30) + 0.05 * self.noise(1))


def site_trace(days: int, step_minutes: float, seed: int, day_ahead: bool) -> Trace:
    draw = SignalGenerator(blank(days, step_minutes), seed)
    price, ahead = draw.prices()
    columns = dict(price=price, demand=draw.demand(), solar=draw.solar(), carbon=draw.carbon())
    return draw.trace.adding(columns | ({"day_ahead_price": ahead} if day_ahead else {}), generated=True)


def with_weather(trace: Trace, seed: int, wanted: Collection[str]) -> Trace:
    """Add those `wanted` of temperature, humidity and system load: a climate and a grid like those of north Texas."""
    if not wanted:
        return trace
    draw = SignalGenerator(trace, seed + 2**32)
    season = -np.cos(2 * np.pi * (np.asarray(trace.wall.day_of_year) - 20) / 365)
    afternoon = np.cos(2 * np.pi * (draw.hour - 16) / 24)
    temperature = 19.5 + 11 * season + 4.8 * afternoon + (3.8 - 1.6 * season) * draw.noise(70)
    humidity = np.clip(64 - 4 * season - 17 * afternoon + 13 * draw.noise(30), 8, 100)
    weather_mw = 1750 * np.maximum(temperature - 20, 0) + 900 * np.maximum(11 - temperature, 0)
    usual_mw = 41_000 + 6000 * draw.bump(17, 5) * np.where(draw.weekend, 0.6, 1)
    columns = dict(
        temperature=temperature, humidity=humidity, system_load=(usual_mw + weather_mw) * np.exp(0.015 * draw.noise(12))
    )
    return trace.adding({name: values for name, values in columns.items() if name in wanted}, generated=True)

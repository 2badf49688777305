"""Signs that a trace cannot be right. Each check gives warnings, in words; none changes the data."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.data.trace import NEVER_NEGATIVE, Trace

SMALL_HOURS = range(5)
STUCK_DAYS = 2
DARK_DAYS = 14  # snow can cover a roof for a while
HOTTEST_C, HOTTEST_MEAN_C = 55, 40
SCHEDULE_VALUES = 24  # a column with no more distinct values is a schedule, and repeats by design
USUAL_DOLLARS = (2, 1000)  # per MWh: the median price of any market lies between these
PROPORTIONS = (0.02, 100)  # of the mean demand to the battery's rate


def is_price(name: str) -> bool:
    return "price" in name.split("_")[:3] and not name.startswith(NEVER_NEGATIVE)


def _is_on_utc(trace: Trace) -> bool:
    return trace.first_utc is not None and bool((trace.wall == trace.instants).all())


def solar_at_night(trace: Trace, name: str) -> Iterator[str]:
    values, night = trace.columns[name], (trace.hour < 3) | (trace.hour >= 23)
    if values[night].sum() > 0.02 * values.sum():
        advice = (
            "Give the site's timezone; the clock is now UTC." if _is_on_utc(trace) else "Check its timezone and stamps."
        )
        yield f"{name} has {values[night].sum() / values.sum():.0%} of its energy at night. {advice}"


def price_per_kwh(trace: Trace, name: str) -> Iterator[str]:
    sizes = np.abs(trace.columns[name])
    if 0 < np.quantile(sizes, 0.9) < 2:
        typical = np.median(sizes)
        yield f"{name} is typically {typical:.3g}, which looks like a price per kWh. If so, give its unit, such as $/kWh."


def currency_doubts(price: Array, currency_per_dollar: float) -> list[str]:
    """Warn of prices that are far from the currency which the defaults are taken to be in."""
    typical = float(np.median(np.abs(price)))
    dollars = typical / currency_per_dollar
    if dollars <= USUAL_DOLLARS[1] and (currency_per_dollar == 1 or not 0 < dollars < USUAL_DOLLARS[0]):
        return []
    return [
        f"Prices are typically {typical:,.0f} a MWh, which at currency_per_dollar={currency_per_dollar:g} is "
        f"{dollars:,.2f} dollars. The defaults for wear, fuel, lost work and unserved load are in dollars. Set "
        "currency_per_dollar to what a dollar costs in the currency of the prices."
    ]


def price_peak_at_night(trace: Trace, name: str) -> Iterator[str]:
    """A clock in UTC says nothing of the market's night."""
    if _is_on_utc(trace) or trace.step_s > 3600 or len(trace) * trace.step_s < 7 * 86_400:
        return
    prices = pd.Series(np.clip(trace.columns[name], *np.quantile(trace.columns[name], [0.01, 0.99])))
    by_hour = (prices - prices.groupby(trace.wall.normalize()).transform("mean")).groupby(trace.hour.astype(int))
    means, days = by_hour.mean(), len(trace) * trace.step_s / 86_400
    peak = int(means.idxmax())
    if peak in SMALL_HOURS and means[peak] > max(4 * by_hour.std()[peak] / np.sqrt(days), 0.03 * prices.abs().mean()):
        yield (
            f"The mean day's {name} peaks at {peak:02}:00, in the small hours. That is how it looks when a zone was "
            "applied twice, or when stamps in UTC are read as local. Check the timezone."
        )


def _occurs_in(piece: Array, values: Array) -> bool:
    starts = np.arange(len(values) - len(piece) + 1)
    for k in [piece.argmax(), *range(0, len(piece), max(len(piece) // 40, 1))]:
        starts = starts[np.abs(values[starts + k] - piece[k]) <= 1e-9 * abs(piece[k])]
    return len(starts) > 0


def repeats(trace: Trace, name: str, test_row: int) -> Iterator[str]:
    earlier, test = np.split(trace.columns[name], [test_row])
    length = min(7 * trace.steps_a_day, len(test))
    if length < 24 or len(np.unique(test)) <= (SCHEDULE_VALUES if is_price(name) else 3):
        return
    pieces = [test[start : start + length] for start in np.linspace(0, len(test) - length, 10).astype(int)]
    if np.mean([np.ptp(piece) > 0 and _occurs_in(piece, earlier) for piece in pieces]) >= 0.6:
        yield f"The test rows of {name} repeat earlier rows, so whatever is fitted on it has seen its test. Scores may flatter."


def stuck(trace: Trace, name: str) -> Iterator[str]:
    values = trace.columns[name]
    edges = np.flatnonzero(np.r_[True, np.diff(values) != 0, True])
    days = np.diff(edges) * trace.step_s / 86_400
    is_dark = (values[edges[:-1]] == 0) & name.startswith("solar")
    long_runs = np.flatnonzero((days >= np.where(is_dark, DARK_DAYS, STUCK_DAYS)) & (np.diff(edges) >= 8))
    if len(long_runs) and len(days) > 1:
        run = long_runs[days[long_runs].argmax()]
        yield (
            f"{name} is stuck at {values[edges[run]]:g} for {days[run]:.1f} days from {trace.wall[edges[run]]:%Y-%m-%d}. "
            "Check the meter, or leave that stretch out."
        )


def out_of_proportion(trace: Trace, battery_kw: float, export_kw: float) -> Iterator[str]:
    demand_kw = trace.get("demand").mean()
    if (
        demand_kw
        and battery_kw
        and not PROPORTIONS[0] - export_kw / battery_kw <= demand_kw / battery_kw <= PROPORTIONS[1]
    ):
        yield (
            f"The mean demand of {demand_kw:,.4g} kW is out of all proportion to the battery's {battery_kw:,g} kW. Check the "
            "demand's unit, and set capacity_kwh, charge_kw and discharge_kw."
        )


def weather_doubts(trace: Trace, names: Collection[str]) -> Iterator[str]:
    if "temperature" in names and "temperature" in trace.columns:
        values = trace.columns["temperature"]
        if values.max() > HOTTEST_C or values.mean() > HOTTEST_MEAN_C:
            scale, unit = ("kelvin", "K") if values.min() > 200 else ("Fahrenheit", "°F")
            yield (
                f"temperature goes up to {values.max():g} and is taken as °C, but looks like {scale}. "
                f"If so, call the column 'temperature ({unit})', or pass its unit."
            )
    if "humidity" in names and "humidity" in trace.columns:
        values = trace.columns["humidity"]
        if not (values.min() >= 0 and 1.5 < values.max() <= 105):
            yield f"humidity runs from {values.min():g} to {values.max():g}. It must be the relative humidity, in percent."


def unit_doubts(trace: Trace) -> list[str]:
    """List what a wrong unit or zone of one file gives away."""
    doubts: list[str] = []
    for name in trace.columns:
        if name in trace.generated:
            continue
        if name.startswith("solar") and (name == "solar" or not _is_on_utc(trace)):
            doubts += solar_at_night(trace, name)
        if is_price(name):
            doubts += price_per_kwh(trace, name)
    return doubts


def doubts_about(trace: Trace, test_row: int, battery_kw: float = 0.0, export_kw: float = 0.0) -> list[str]:
    """Return all checks on the recorded columns, after the notes from reading them. `test_row` begins the test split."""
    doubts = [*trace.notes, *unit_doubts(trace)]
    for name in trace.columns:
        if name in trace.generated:
            continue
        if name in ("price", "day_ahead_price"):  # sites may lie in any zone
            doubts += price_peak_at_night(trace, name)
        if name.startswith(("demand", "solar")):
            doubts += stuck(trace, name)
        if name.startswith(("demand", "solar", "arrivals", "carbon")) or is_price(name):
            doubts += repeats(trace, name, test_row)
    if "demand" not in trace.generated:
        doubts += out_of_proportion(trace, battery_kw, export_kw)
    return list(dict.fromkeys(doubts))

"""A trace: signals on equal intervals, with the site's wall clock."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing

NEVER_NEGATIVE = ("solar", "carbon", "arrivals", "grid_limit", "system_load")


@dataclass(frozen=True, eq=False)
class Trace:
    wall: pd.DatetimeIndex  # the start of each row on the site's clock, which may skip or repeat an hour
    step_s: int
    columns: dict[str, Array]
    first_utc: pd.Timestamp | None = None  # None if the stamps had no zone
    generated: tuple[str, ...] = ()  # the columns that are not recordings
    forecasts: tuple[str, ...] = ()  # columns that are no site or class, whatever their names
    notes: tuple[str, ...] = ()  # what was doubted or mended in reading it
    metered_s: int = 0  # the interval at which the demand was recorded, if the rows have been cut finer
    currency_per_dollar: float = 1.0  # of its prices
    markov: Any = None  # the MarkovModel that the rows were sampled from

    def __len__(self) -> int:
        return len(self.wall)

    def __getitem__(self, rows: slice) -> "Trace":
        first = self.first_utc and self.first_utc + pd.Timedelta(seconds=self.step_s * (rows.start or 0))
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, wall=self.wall[rows], columns=columns, first_utc=first)

    def get(self, name: str, default: float = 0.0) -> Array:
        return self.columns[name] if name in self.columns else np.full(len(self), default)

    def need(self, name: str, reason: str) -> Array:
        if name not in self.columns:
            raise InputError(
                f"The trace has no {name!r} column, which {reason}. It has {listing(self.columns)}. "
                "Rename a column or add it, for example with `dc-envs data`."
            )
        return self.columns[name]

    def suffixes(self, prefix: str) -> list[str]:
        return [
            name.removeprefix(prefix) for name in self.columns if name.startswith(prefix) and name not in self.forecasts
        ]

    def named(self, prefix: str, keyword: str, wanted: int | list[str] | None) -> list[str]:
        """The sites or classes that have a column with this prefix, as the value `wanted` of a keyword picks them."""
        if not (found := self.suffixes(prefix)):
            self.need(f"{prefix}<name>", f"each of the {keyword} needs")
        names = wanted if isinstance(wanted, list) else found
        if (
            len(set(names)) < len(names)
            or set(names) - set(found)
            or (isinstance(wanted, int) and wanted != len(found))
        ):
            raise InputError(
                f"{keyword}={wanted!r} does not match the trace, whose {prefix}<name> columns are for {listing(found)}. "
                f"List each once by these names, or leave `{keyword}` out to use them all."
            )
        return names

    def adding(self, columns: dict[str, Array], generated: bool = False) -> "Trace":
        made = (*self.generated, *columns) if generated else self.generated
        return replace(self, columns={**self.columns, **columns}, generated=made)

    @property
    def steps_a_day(self) -> int:
        return 86_400 // self.step_s

    @property
    def step_hours(self) -> float:
        return self.step_s / 3600

    @property
    def hour(self) -> Array:
        return np.asarray((self.wall - self.wall.normalize()).total_seconds()) / 3600

    @property
    def instants(self) -> pd.DatetimeIndex:
        """Evenly spaced stamps: UTC if the zone is known, else the wall clock."""
        if self.first_utc is None:
            return self.wall
        return pd.date_range(self.first_utc, periods=len(self), freq=pd.Timedelta(seconds=self.step_s))

    def row_at(self, stamp: str) -> int:
        """The first row at or after a time, which is on the wall clock unless it has an offset."""
        time = pd.Timestamp(stamp)
        if time.tz is not None and self.first_utc is not None:
            later = self.instants >= time.tz_convert("UTC").tz_localize(None)
        else:
            later = self.wall >= time.tz_localize(None)
        return int(later.argmax()) if later.any() else len(self)

    def splits(self, test_start: str | None) -> dict[str, range]:
        test = len(self) - len(self) // 5 if test_start is None else self.row_at(test_start)
        if test_start is not None and not 0 < test < len(self):
            raise InputError(
                f"test_start={test_start!r} is outside the trace, which runs from {self.wall[0]} to {self.wall[-1]}. "
                "Choose a date that leaves rows on both sides."
            )
        return split_at(test, len(self))

    def to_frame(self) -> pd.DataFrame:
        """A table that reads back as this trace: wall-clock stamps, with their offsets if these are known."""
        time = pd.Series(np.datetime_as_string(self.wall.to_numpy(), unit="s"))
        if self.first_utc is not None:
            minutes = pd.Series((self.wall - self.instants).total_seconds() // 60).astype(int)
            time += minutes.map({m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)})
        return pd.DataFrame({"time": time, **self.columns})

    def digest(self) -> str:
        digest = hashlib.sha256(self.wall.as_unit("s").asi8.tobytes())
        for name in sorted(self.columns):
            digest.update(name.encode() + self.columns[name].tobytes())
        return digest.hexdigest()


def split_at(test: int, rows: int) -> dict[str, range]:
    """Split rows at the test's first. Validation is the last fifth of what comes before the test rows."""
    validation = test - test // 5
    return dict(train=range(validation), validation=range(validation, test), test=range(test, rows), all=range(rows))


def check_step(step_s: float) -> int:
    if step_s < 1 or abs(step_s - round(step_s)) > 1e-6 or 86_400 % round(step_s):
        raise InputError(f"A step of {step_s:g} s does not divide a day. Use one that does, such as 5 or 60 minutes.")
    return round(step_s)


def rebin(values: Array, step_s: int, new_step_s: int, skip_s: int = 0) -> Array:
    """Return means over whole intervals of another length, from `skip_s` on; the integral is kept. NaN spreads."""
    edges = np.arange(skip_s, len(values) * step_s + 1, new_step_s) / step_s
    if step_s % new_step_s == 0 and skip_s % new_step_s == 0:
        return values[edges[:-1].astype(np.intp)]
    if new_step_s % step_s == 0 and skip_s % step_s == 0:
        return values[int(edges[0]) : int(edges[-1])].reshape(-1, new_step_s // step_s).mean(axis=1)
    total, missing = (
        np.diff(np.interp(edges, np.arange(len(values) + 1), np.r_[0, np.cumsum(part)]))
        for part in (np.nan_to_num(values), np.isnan(values))
    )
    return np.where(missing > 1e-9, np.nan, total * step_s / new_step_s)


def resample(trace: Trace, step_s: int) -> Trace:
    """The trace at another step, aligned to the wall clock; part-filled intervals at either end are dropped."""
    if step_s == trace.step_s:
        return trace
    skip = -round(trace.hour[0] * 3600) % step_s
    if len(trace) * trace.step_s < skip + 2 * step_s:
        raise InputError(f"The trace is too short for steps of {step_s / 60:g} minutes. Use a longer one.")
    columns = {name: rebin(values, trace.step_s, step_s, skip) for name, values in trace.columns.items()}
    row, rest = np.divmod(skip + step_s * np.arange(len(next(iter(columns.values())))), trace.step_s)
    first = trace.first_utc and trace.first_utc + pd.Timedelta(seconds=skip)
    metered_s = max(trace.metered_s, trace.step_s) if "demand" in columns else 0
    wall = trace.wall[row] + pd.to_timedelta(rest, unit="s")
    return replace(trace, wall=wall, step_s=step_s, columns=columns, first_utc=first, markov=None, metered_s=metered_s)


def hourly(trace: Trace, step_minutes: float | None) -> Trace:
    if step_minutes not in (None, 60):
        raise InputError(
            f"Day-ahead markets trade by the hour, so step_minutes={step_minutes:g} cannot be used. Drop it."
        )
    return resample(trace, 3600)

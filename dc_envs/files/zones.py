"""From a file's clock to UTC: offsets, abbreviations, zones named in the header, and the days when clocks change."""

import re
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.cells import key, tidy, words
from dc_envs.files.dates import each_distinct
from dc_envs.files.stamps import ENDS, Stamps
from dc_envs.files.table import Table

HOURS_AHEAD = dict(
    Z=0, UTC=0, GMT=0, WET=0, WEST=1, BST=1, CET=1, MEZ=1, CEST=2, MESZ=2, EET=2, EEST=3, JST=9, AEST=10, AEDT=11,
    EST=-5, EDT=-4, CST=-6, CDT=-5, MST=-7, MDT=-6, PST=-8, PDT=-7,
)  # fmt: skip
PREVAILING = {
    "Europe/Berlin": ({"cet", "cest"}, {"mez", "mesz"}),
    "Europe/Helsinki": ({"eet", "eest"},),
    "Europe/London": ({"gmt", "bst"}, {"wet", "west"}),
    "America/New_York": ({"ept"}, {"est", "edt"}),
    "America/Chicago": ({"cpt"}, {"cst", "cdt"}),
    "America/Denver": ({"mpt"}, {"mst", "mdt"}),
    "America/Los_Angeles": ({"ppt"}, {"pst", "pdt"}),
}


class ClockMismatch(InputError):
    """The file has a time that its supposed zone skips."""


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown timezone {name!r}. Use a name such as America/New_York, UTC, or Etc/GMT+5 for UTC-5 all year."
        ) from None


def offset_of(text: str) -> int:
    """Return seconds ahead of UTC."""
    if text.upper() in HOURS_AHEAD:
        return 3600 * HOURS_AHEAD[text.upper()]
    if not (match := re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d{1,2}):?(\d\d)?", text.upper())) or int(match[2]) > 14:
        raise ValueError
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def as_times(seconds: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))


def offsets_at(utc: Array, zone: ZoneInfo) -> Array:
    return as_times(utc).tz_localize("UTC").tz_convert(zone).tz_localize(None).asi8 - utc


def _written_offsets(table: Table, stamps: Stamps, zone: ZoneInfo | None) -> Array | None:
    """The offsets beside the times or in a column of their own."""
    if stamps.offsets is not None:
        return stamps.offsets
    if stamps.zones:
        cells = np.array(stamps.zones[1], object)[stamps.zones[0]]
    else:
        named = [
            name
            for name in table.kinds
            if words(name) & {"zone", "timezone", "tz", "offset", "zeitzone"} and not words(name) & ENDS
        ]
        pattern = rf"{'|'.join(HOURS_AHEAD)}|(UTC|GMT) ?[-+][\d:]+|[-+]\d\d:\d\d"
        named = [
            name for name in named if all(re.fullmatch(pattern, tidy(cell).upper()) for cell in table.sample(name))
        ]
        if not named or words(stamps.columns[0]) & {"utc", "gmt"}:
            return None
        cells = table.cells(named[0])
    codes, distinct = each_distinct(table, cells, offset_of, "a known zone, which every stamp needs if any has one")
    offsets, labels = np.array(distinct)[codes], {key(cell) for cell in pd.unique(cells)}
    if zone and all(label.isalpha() for label in labels) and not labels <= {"z", "utc", "gmt"}:
        differs = offsets != offsets_at(stamps.local - offsets - stamps.at_end, zone)
        if differs.sum() > min(60, len(differs) // 2):  # more than the rows around a change of the clocks
            at = int(differs.argmax())
            raise InputError(
                f"{table.at(at)}: the file says {cells[at]}, which timezone={zone.key!r} is not on then. "
                "Drop or correct `timezone`."
            )
    return offsets


def header_zone(header: str) -> ZoneInfo | int | None:
    own = words(header)
    if match := re.search(r"(?:UTC|GMT) ?[-+]\d{1,2}(?::?\d\d)?", header.upper()):
        return offset_of(match[0])
    for name, spellings in PREVAILING.items():
        if any(spelling <= own for spelling in spellings):
            return ZoneInfo(name)
    if (match := re.search(r"[A-Z][a-z]+/[A-Za-z_]+", header)) and match[0] in available_timezones():
        return ZoneInfo(match[0])
    return 0 if own & {"utc", "gmt"} else None  # a lone EST or CET may or may not follow summer time


def _second_pass(table: Table, stamps: Stamps, local: Array, repeated: Array, values: Array) -> Array:
    """Tell which of the rows `repeated`, whose times occur twice on the clock, come after the change."""
    if stamps.second is not None:
        return stamps.second[repeated]
    for name in table.kinds:
        if re.search("repeat|dst|duplicate", key(name)):
            flags = table.frame[name].astype(str).str.strip().str.lower().isin(["y", "yes", "true", "1"]).to_numpy()
            if flags[repeated].any():  # set only there, it marks the repeat; set all summer, it marks summer time
                return flags[repeated] ^ bool(np.delete(flags, repeated).any())
    rank = pd.Series(local[repeated]).groupby(local[repeated]).cumcount().to_numpy()
    count = pd.Series(rank).groupby(local[repeated]).transform("size").to_numpy()
    moves = np.sign(np.diff(local))
    against = min((moves > 0).sum(), (moves < 0).sum())
    if against > 1 + len(local) // 20 and len(np.unique(np.column_stack([local, values])[repeated], axis=0)) > len(
        set(local[repeated])
    ):
        raise InputError(
            f"{table.at(int(repeated[0]))}: {as_times(local[repeated])[0]} occurs twice as the clocks go back, and the rows "
            "are in no order that tells which is which. Sort the file by time, or export it with offsets or in UTC."
        )
    return (rank if moves.sum() >= 0 else count - 1 - rank) >= count / 2


def _localise(table: Table, stamps: Stamps, zone: ZoneInfo, values: Array, nudge: int) -> tuple[Array, Array]:
    """Return offsets for the times `nudge` seconds earlier, and which rows exist at all."""
    local = stamps.local - nudge

    def offsets(seconds: Array, summer: bool) -> tuple[Array, Any]:
        times = as_times(seconds).tz_localize(zone, ambiguous=np.full(len(seconds), summer), nonexistent="NaT")
        return np.where(times.isna(), 0, seconds - times.asi8), ~times.isna()

    (one, exists), (other, _) = offsets(local, True), offsets(local, False)
    found = np.maximum(one, other)
    counted = np.zeros(len(local), bool) if stamps.counted is None else stamps.counted
    if len(repeated := np.flatnonzero((one != other) & ~counted)):
        later = repeated[_second_pass(table, stamps, local, repeated, values)]
        found[later] = np.minimum(one, other)[later]
    if counted.any():
        found[counted], exists = offsets(stamps.midnight[counted], True)[0], exists | counted
    return found, exists


def zone_of(table: Table, stamps: Stamps, given: ZoneInfo | None) -> ZoneInfo | int | None:
    """Return the zone by the publisher, or else by the header, the lines around the table, or the user."""
    in_headers = (header_zone(name) for name in stamps.columns)
    zones = (table.stated.zone, *in_headers, table.noted_zone, given)
    zone = next((zone for zone in zones if zone is not None), None)
    return zone_named(zone) if isinstance(zone, str) else zone


def _has_some_abbreviations(labels: list[str]) -> bool:
    return "" in labels and all(label in HOURS_AHEAD for label in labels if label)


def _with_repeats_marked(table: Table, stamps: Stamps, zone: ZoneInfo) -> Stamps:
    """Use zones that are written only where the clocks change to tell the repeated hour's two passes apart."""
    assert stamps.zones
    codes, labels = stamps.zones
    is_written = np.array([bool(label) for label in labels])[codes]
    written = np.array([offset_of(label or "UTC") for label in labels])[codes]
    before, after = (offsets_at(stamps.local + shift, zone) for shift in (-86_400, 86_400))
    if (is_foreign := is_written & (written != before) & (written != after)).any():
        at = int(is_foreign.argmax())
        raise InputError(
            f"{table.at(at)}: the file says {labels[codes[at]]}, which {zone.key} is not on then. Correct `timezone`."
        )
    is_after = is_written & (written == after) & (after < before)
    return replace(stamps, zones=None, second=is_after if is_after.any() else ~is_written)


def utc_offsets(table: Table, stamps: Stamps, timezone: str | None, values: Array) -> tuple[Array, Array] | None:
    """Each row's seconds ahead of UTC, and which rows to keep; None if nothing says what the clock is.

    `values` has a row for each of the table's. An empty row for an hour that the clocks skip is dropped."""
    given, everything = zone_named(timezone) if timezone else None, np.ones(len(values), bool)
    if table.stated.zones:
        column, by_place = table.stated.zones
        return pd.to_numeric(table.frame[column]).map(by_place).to_numpy(np.int64), everything
    zone = zone_of(table, stamps, given)
    if isinstance(zone, ZoneInfo) and stamps.zones and _has_some_abbreviations(stamps.zones[1]):
        stamps = _with_repeats_marked(table, stamps, zone)
    if (written := _written_offsets(table, stamps, given)) is not None:
        return written, everything
    if not isinstance(zone, ZoneInfo):
        return None if zone is None else (np.full(len(values), zone), everything)
    # An interval's end is written on the clock of the interval itself, or on the clock as it reads afterwards.
    readings = [_localise(table, stamps, zone, values, nudge) for nudge in ((1, 0) if stamps.at_end else (0,))]
    filled = ~np.isnan(values).all(axis=1)
    offsets, exists = min(
        readings, key=lambda read: ((filled & ~read[1]).sum(), -len(pd.unique(stamps.local - read[0])))
    )
    if (impossible := filled & ~exists).any():
        at = int(impossible.argmax())
        raise ClockMismatch(
            f"{table.at(at)}: {as_times(stamps.local)[at]} does not exist in {zone.key}, where the clocks skip it. If the "
            "file keeps standard time all year, pass a fixed zone: timezone='Etc/GMT+5' is UTC-5."
        )
    return offsets, exists

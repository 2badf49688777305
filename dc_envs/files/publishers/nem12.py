"""NEM12, the meter data format of Australia's market operator: a record for each channel, then one for each day.

Its times are the market's, ten hours ahead of UTC all year."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.files import check_size
from dc_envs.files.table import Table

NAME = "NEM12"
MARKET_TIME = "Etc/GMT-10"
NMI, SUFFIX, UNIT, MINUTES = 1, 4, 7, 8  # the fields of a 200 record
UPDATED = 5  # the field of a 300 record, not counting its values
NULL = "N"  # the quality of a value that is missing


def _day(fields: list[str], count: int) -> tuple[np.datetime64, Array]:
    quality = "".join(fields[2 + count : 3 + count])
    if len(fields) < 2 + count or not re.fullmatch(r"([A-Z]\d*)?", quality) or not re.fullmatch(r"\d{8}", fields[1]):
        raise ValueError(f"it needs a date, {count} values and their quality")
    values = np.array([value or "nan" for value in fields[2 : 2 + count]], float)
    date = np.datetime64(f"{fields[1][:4]}-{fields[1][4:6]}-{fields[1][6:]}", "s")
    return date, values * np.nan if quality == NULL else values


def read(source: str, data: bytes) -> dict[str, Table] | None:
    """A long table with the columns nmi, suffix, unit, updated, time and value."""
    if not re.match(rb'\s*("?100"?[,;\t] ?"?NEM12|200,[^\n]*\n300,\d{8},)', data[:1000], re.I):
        return None
    text = data.decode().replace('"', "").strip()
    separator = text[3]
    check_size(source, rows=text.count(separator))
    channels, lines, times, values = [], [], [], []
    channel: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        fields = line.replace(" ", "").split(separator)
        try:
            if fields[0] == "200":
                channel = [field.strip() for field in fields]
                if len(channel) <= MINUTES or not 0 < int(channel[MINUTES]) <= 1440:
                    raise ValueError("it needs a channel, a unit and an interval in minutes")
            elif fields[0] == "300":
                if not channel:
                    raise ValueError("no 200 record comes before it")
                date, day = _day(fields, 1440 // int(channel[MINUTES]))
                channels.append(
                    [channel[NMI], channel[SUFFIX], channel[UNIT], "".join(fields[len(day) + UPDATED :][:1])]
                )
                lines.append(number)
                times.append(date + np.arange(len(day)) * np.timedelta64(int(channel[MINUTES]), "m"))
                values.append(day)
            elif fields[0] == "400" and fields[3] == NULL:
                values[-1][int(fields[1]) - 1 : int(fields[2])] = np.nan
            elif fields[0].lstrip("\ufeff") not in ("", "100", "400", "500", "900"):
                raise ValueError("a record begins with 100, 200, 300, 400, 500 or 900")
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{source}, line {number}: not a NEM12 record: {error}. Download the file again."
            ) from None
    if not values:
        raise InputError(f"{source} is a NEM12 file with no readings. Export another period.")
    counts = [len(day) for day in values]
    frame = pd.DataFrame(channels, lines, ["nmi", "suffix", "unit", "updated"], "category").iloc[
        np.arange(len(lines)).repeat(counts)
    ]
    frame = frame.assign(
        time=pd.DatetimeIndex(np.concatenate(times)).tz_localize(MARKET_TIME), value=np.concatenate(values)
    )
    return {
        "": Table(source, frame, separator).stating(NAME, time="time", values=("value",), sent_out=("suffix", "B.*"))
    }


def recognise(table: Table) -> Table | None:
    """Read a NEM12 file. Of a day that comes more than once, also in several files of a zip, the latest update holds."""
    if table.stated.layout != NAME:
        return None
    frame = table.frame
    if frame["updated"].nunique() > 1 and frame.duplicated(["nmi", "suffix", "time"]).any():
        order = frame["updated"].astype(str).rank(method="dense").to_numpy()
        days = [frame["nmi"].array, frame["suffix"].array, frame["time"].dt.floor("D").array]
        frame = frame[order == pd.Series(order).groupby(days, observed=True).transform("max").to_numpy()]
    return replace(table, frame=frame.drop(columns="updated"))

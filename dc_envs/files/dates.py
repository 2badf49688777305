"""Cells as dates and times of day. Each distinct date and time is parsed once, so long files stay quick."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.files.cells import DATE, MONTHS, SPAN, TIME, tidy
from dc_envs.files.table import Table

EPOCH = datetime.date(1970, 1, 1).toordinal()


class NoYear(InputError):
    """The dates have no year, as in a typical year."""


def each_distinct(table: Table, cells: Any, parse: Callable[[str], Any], what: str) -> tuple[Array, list[Any]]:
    """Each row's index into the parsed distinct cells. `parse` refuses a cell with ValueError."""
    codes, distinct = pd.factorize(np.asarray(cells, object), use_na_sentinel=False)
    parsed = []
    for code, cell in enumerate(distinct):
        try:
            parsed.append(parse(tidy(cell)))
        except (ValueError, OverflowError):
            raise InputError(
                f"{table.at(int((codes == code).argmax()))}: {cell!r} is not {what}. Correct or remove the row."
            ) from None
    return codes, parsed


def starts_of(cells: Sequence[Any]) -> tuple[Sequence[Any], bool]:
    """Return where cells hold whole intervals, their first halves; and whether they do."""
    first = tidy(cells[0])
    span = SPAN if SPAN.search(first) else re.compile("-") if re.fullmatch(r"\d\d?:\d\d-\d\d?:\d\d", first) else None
    if span is None:
        return cells, False
    return [span.split(str(cell), 1)[0] for cell in cells], True


def split_stamps(cells: Sequence[Any]) -> tuple[list[str], list[str]]:
    """The date and the time of each cell, cut two characters before the first colon."""
    dates, times, known = [], [], dict[str, str]()
    for text in map(str, cells):
        cut = text.find(":") - 2
        date, time = (text[:cut], text[cut:]) if cut > 0 else (text, "0:00")
        dates.append(known.setdefault(date, date))
        times.append(known.setdefault(time, time))
    return dates, times


def parse_time(text: str) -> tuple[int, str]:
    """Return seconds since midnight, and the zone if one is written."""
    if not (match := TIME.fullmatch(text.lstrip("Tt_, -'"))):
        raise ValueError
    hour, minute, second = int(match[1]), int(match[2]), round(float((match[3] or "0").replace(",", ".")))
    if hour > (12 if match[4] else 24) or minute > 59 or second > 60:
        raise ValueError
    hour = hour % 12 + 12 * (match[4][0] in "pP") if match[4] else hour
    return 3600 * hour + 60 * minute + second, (match[5] or "").upper().replace(" ", "")


def _date_parts(text: str) -> tuple[int | None, int, int, bool]:
    """The year, two numbers, and whether they are surely month then day."""
    text = text.rstrip("Tt_, -").lstrip("'") if text[-2:-1].isdigit() or text[-1:] in "_,-" else text.lstrip("'")
    if re.fullmatch(r"\d{8}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:]), True
    if not DATE.fullmatch(text):
        raise ValueError
    numbers = re.findall(r"\d+", text)
    month = next(
        (MONTHS[word[:3]] for word in reversed(re.findall(r"[^\W\d]+", text.lower())) if word[:3] in MONTHS), None
    )
    if len(numbers[0]) == 4:
        return int(numbers[0]), month or int(numbers[1]), int(numbers[-1]), True
    year = int(numbers.pop()) if len(numbers) == (2 if month else 3) else None
    year = year if year is None or year > 99 else year + (2000 if year < 70 else 1900)
    if month or re.search(r"\d\. ?\d", text):  # nobody writes month.day with dots
        return year, month or int(numbers[1]), int(numbers[0]), True
    return year, int(numbers[0]), int(numbers[1]), False


def day_numbers(
    table: Table, codes: Array, parts: list[tuple[int | None, int, int, bool]], year: int | None, day_first: bool | None
) -> Array:
    """Return days since 1970. Day or month first is settled by which reading gives real dates, or else consecutive days."""
    if year is None and any(part[0] is None for part in parts):
        raise NoYear(f"{table.source}: the dates have no year. Pass year=2023, or the year that they belong to.")
    readings, errors = {}, []
    for swapped in (False, True) if day_first is None else (day_first,):
        days: list[int] = []
        for own_year, first, second, sure in parts:
            month, day = (second, first) if swapped and not sure else (first, second)
            try:
                days.append(datetime.date(own_year or year or 0, month, day).toordinal() - EPOCH)
            except (ValueError, OverflowError):
                errors.append((len(days), f"day {day} of month {month} in {own_year or year}"))
                break
        else:
            readings[tuple(days)] = np.ptp(days) + 1 == len(set(days))
    if not readings:
        code, date = max(errors)
        raise InputError(
            f"{table.at(int((codes == code).argmax()))}: there is no {date}. Correct the date, or check `year` and `day_first`."
        )
    possible = list(readings) if len(readings) == 1 else [days for days, consecutive in readings.items() if consecutive]
    if len(possible) != 1:
        _, first, second, _ = next(part for part in parts if not part[3] and part[1] != part[2])
        raise InputError(
            f"{table.source}: a date such as {first:02}/{second:02} could have the day or the month first. "
            "Pass day_first=True or day_first=False."
        )
    return np.array(possible[0])[codes]


def parse_dates(table: Table, cells: Any, year: int | None, day_first: bool | None) -> Array:
    return day_numbers(table, *each_distinct(table, cells, _date_parts, "a date"), year, day_first)


def in_one_year(table: Table, local: Array, year: int | None) -> Array:
    """A typical year takes each month from another year. Its times are moved to `year`, and others are left as they are."""
    if np.ptp(local) < 366 * 86_400 and not (table.stated.is_typical and (year or (np.diff(local) < 0).any())):
        return local
    codes, days = pd.factorize(local // 86_400, sort=True)
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    in_calendar = np.sort(np.asarray(dates.day_of_year - (dates.is_leap_year & (dates.month > 2))))
    fills_a_calendar = len(days) <= 366 and not (dates.month * 100 + dates.day).has_duplicates
    if not (fills_a_calendar and (table.stated.is_typical or np.diff(in_calendar).max() <= 1)):
        return local
    if year is None:
        raise NoYear(f"{table.source} is a typical year, whose months are from different years. Pass year=2023.")
    parts: list[tuple[int | None, int, int, bool]] = [(year, date.month, date.day, True) for date in dates]
    return 86_400 * day_numbers(table, codes, parts, year, False) + local % 86_400

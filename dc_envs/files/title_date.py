"""A table of one day, whose date stands only in a title line."""

from dataclasses import replace

from dc_envs.files.cells import DATE, kind, words
from dc_envs.files.row_a_day import has_a_column_an_interval
from dc_envs.files.stamps import ASIDES, part_columns
from dc_envs.files.table import Table

OF_THE_REPORT = ASIDES | {"generated", "printed", "downloaded"}


def _dates_in_titles(table: Table) -> set[str]:
    """Find the dates that have a year, apart from those that say when the file was made."""
    cells = [cell for row in table.titles if not words(" ".join(row)) & OF_THE_REPORT for cell in row]
    whole = {cell for cell in cells if kind(cell) == "date"}
    within = {found[0] for cell in cells for found in DATE.finditer(cell)}
    return {date for date in whole or within if sum(map(str.isdigit, date)) >= 5}


def with_title_date(table: Table) -> Table:
    """Give the titles' one date a column, if the table has times of day and no dates."""
    if not table.titles or len(dates := _dates_in_titles(table)) != 1:
        return table
    kinds, parts = set(table.kinds.values()), part_columns(table)
    has_dates = kinds & {"date", "date_time"} or "day" in parts or table.has("date")
    if has_dates or not ("clock" in kinds or "hour" in parts or has_a_column_an_interval(table)):
        return table
    frame = table.frame.copy()
    frame.insert(0, "date", dates.pop())
    return replace(table, frame=frame)

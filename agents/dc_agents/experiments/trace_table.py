"""Write a joined trace as a table, with its picture beside it."""

from pathlib import Path

from dc_agents.report.trace_picture import draw_trace
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError


def picture_beside(table: Path) -> Path:
    """Return where a new table's picture goes. Neither file may exist yet."""
    if not table.name.endswith((".csv", ".csv.gz")):
        raise InputError(f"--out must end in .csv or .csv.gz, got {table}.")
    picture = table.with_name(table.name.removesuffix(".gz")).with_suffix(".png")
    for path in (table, picture):
        if path.exists():
            raise InputError(f"{path} exists, and is never overwritten. Choose another --out.")
    return picture


def write_trace(trace: Trace, table: Path, picture: Path) -> None:
    """Write both files whole, or neither."""
    table_draft = table.with_name(f".partial-{table.name}")
    picture_draft = picture.with_name(f".partial-{picture.name}")
    table.parent.mkdir(parents=True, exist_ok=True)
    try:
        trace.to_frame().to_csv(table_draft, index=False, float_format="%.10g")
        draw_trace(trace, picture_draft)
        table_draft.replace(table)
        picture_draft.replace(picture)
    finally:
        table_draft.unlink(missing_ok=True)
        picture_draft.unlink(missing_ok=True)

"""`dc-envs data`: join downloaded files into a trace table, and show what was understood."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dc_agents.experiment import assignments, parse_yaml
from dc_agents.report.charts import PALETTE, dated, panels, styled
from dc_agents.terminal import console, errors
from dc_envs.data.join import implausible, join
from dc_envs.data.trace import Trace, check_step
from dc_envs.errors import InputError, unknown

MOST_PANELS = 12


def sources_from(files: list[str], settings: list[str]) -> dict[str, Any]:
    """`price=a.csv`, once for each file, and `price.unit=ct/kWh` or `price.where.Zone=N.Y.C.`."""
    options: dict[str, dict[str, Any]] = {}
    pairs = [pair for text in files for pair in assignments([text], "A source", "price=prices.csv").items()]
    for path, value in assignments(settings, "--set", "price.unit=ct/kWh").items():
        name, _, option = path.partition(".")
        if name not in dict(pairs):
            raise unknown("source in --set:", name, dict(pairs))
        own = options.setdefault(name, {})
        if option.startswith("where."):
            own.setdefault("where", {})[option.removeprefix("where.")] = value
        else:
            own[option] = parse_yaml(value, f"--set {path}") if option == "where" else value
    return {
        name: [{"file": file, **options.get(name, {})} for other, file in pairs if other == name] for name, _ in pairs
    }


def plot(trace: Trace, path: Path) -> None:
    """Each column over its whole span, and its mean day, where a shifted clock shows."""
    columns, day = dict(list(trace.columns.items())[:MOST_PANELS]), 86_400 // trace.step_s
    with styled():
        figure, axes = panels(len(columns), 2, 0.4 + 1.8 * len(columns), width_ratios=[3, 1], sharex="col")
        for whole, daily, (name, values) in zip(axes[::2], axes[1::2], columns.items()):
            series, long = pd.Series(values, trace.wall), len(trace) > 30 * day
            by_day = series.groupby(trace.wall.normalize())
            if long:
                whole.fill_between(
                    by_day.min().index, by_day.min(), by_day.max(), color=PALETTE[0], alpha=0.25, linewidth=0
                )
            whole.plot(by_day.mean() if long else series, color=PALETTE[0], linewidth=0.9)
            whole.set_title(f"{name}: daily mean and range" if long else name)
            daily.plot(series.groupby(trace.hour).mean(), color=PALETTE[1])
            daily.set(title="mean day", xticks=np.arange(0, 25, 6))
        dated(axes[-2])
        axes[-1].set_xlabel("hour")
        figure.savefig(path, format="png", dpi=110)


def make_table(
    files: list[str],
    settings: list[str],
    out: Path,
    timezone: str | None,
    step_minutes: float | None,
    fill_hours: float,
) -> None:
    if not out.name.endswith((".csv", ".csv.gz")):
        raise InputError(f"--out must end in .csv or .csv.gz, got {out}.")
    picture = out.with_name(out.name.removesuffix(".gz")).with_suffix(".png")
    for path in (out, picture):
        if path.exists():
            raise InputError(f"{path} exists, and is never overwritten. Choose another --out.")
    joined = join(
        {**sources_from(files, settings), "fill_hours": fill_hours},
        timezone,
        check_step(60 * step_minutes) if step_minutes else None,
    )
    trace, drafts = joined.trace, [path.with_name(f".partial-{path.name}") for path in (out, picture)]
    out.parent.mkdir(parents=True, exist_ok=True)
    try:
        trace.to_frame().to_csv(drafts[0], index=False, float_format="%.10g")
        plot(trace, drafts[1])
        for draft, path in zip(drafts, (out, picture)):
            draft.replace(path)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
    for line in [*joined.understood, *(f"Filled {gap}" for gap in joined.filled)]:
        console.print(line, soft_wrap=True)
    for doubt in joined.doubts + implausible(trace, timezone is not None):
        errors.print(f"Warning: {doubt}")
    span = f"{trace.wall[0]:%Y-%m-%d %H:%M} to {trace.wall[-1]:%Y-%m-%d %H:%M} ({timezone or 'UTC'})"
    console.print(
        f"Wrote {out}: {len(trace):,} rows of {trace.step_s / 60:g} minutes, {span}. Check it in {picture}.",
        soft_wrap=True,
    )

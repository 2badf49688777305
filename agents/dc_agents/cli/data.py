"""`dc-envs data`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from dc_agents.cli.terminal import console, errors


def _values(text: str) -> list[str]:
    """Parse a flag's value.

    As in YAML, `[a, b]` is a list and quotes are taken off. Anything else is one value, just as it is written."""
    import yaml

    is_list = text.startswith("[") and text.endswith("]") and "," in text
    if is_list or (text[:1] in ("'", '"') and text[-1] == text[0]):
        with suppress(yaml.YAMLError):
            parsed = yaml.load(text, yaml.BaseLoader)
            return [str(value) for value in parsed] if is_list else [str(parsed)]
    return [text]


def sources_from(files: list[str], settings: list[str]) -> dict[str, Any]:
    """Parse flags such as `price=a.csv`, `price.unit=ct/kWh` and `price.where.Zone=N.Y.C.` into sources."""
    from dc_envs.errors import unknown
    from dc_envs.files.yaml_text import assignments, parse_yaml

    paths: dict[str, list[str]] = {}
    for text in files:
        for name, path in assignments([text], "A source", "price=prices.csv").items():
            paths.setdefault(name, []).append(path)
    options: dict[str, dict[str, Any]] = {name: {} for name in paths}
    for key, value in assignments(settings, "--set", "price.unit=ct/kWh").items():
        name, _, option = key.partition(".")
        if name not in paths:
            raise unknown("source in --set:", name, paths)
        if option.startswith("where."):
            options[name].setdefault("where", {})[option.removeprefix("where.")] = _values(value)
        elif option == "where":
            options[name][option] = parse_yaml(value, f"--set {key}")
        elif value == "null":
            options[name][option] = None
        else:
            values = _values(value)
            options[name][option] = values if option == "column" or len(values) > 1 else values[0]
    return {name: [{"file": path, **options[name]} for path in paths[name]] for name in paths}


def data(
    files: Annotated[
        list[str], typer.Argument(metavar="COLUMN=FILE...", help="For example price=prices.xlsx demand=meter.csv.")
    ],
    out: Annotated[Path, typer.Option(help="The trace table to write, as .csv or .csv.gz; a picture goes beside it.")],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="COLUMN.OPTION=VALUE",
            help="A reading option: price.unit=ct/kWh, or 'demand.column=[Day, Night]'.",
        ),
    ] = None,
    timezone: Annotated[str | None, typer.Option(help="The site's zone, and that of files that name none.")] = None,
    step_minutes: Annotated[
        float | None, typer.Option(min=0.01, help="The table's step; by default the first file's.")
    ] = None,
    own: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column of your own, for `observe`.")
    ] = None,
    fill_hours: Annotated[float, typer.Option(min=0, help="The longest gap to fill.")] = 3,
) -> None:
    """Join downloaded files into one trace table."""
    from dc_agents.experiments.trace_table import picture_beside, write_trace
    from dc_envs.data.checks import doubts_about, weather_doubts
    from dc_envs.data.join import join
    from dc_envs.data.trace import check_step
    from dc_envs.files.advice import SET_PREFIX

    SET_PREFIX.set("")
    picture = picture_beside(out)
    sources = sources_from(files, settings or []) | {"fill_hours": fill_hours}
    joined = join(sources, timezone, check_step(60 * step_minutes) if step_minutes else None, dict.fromkeys(own or []))
    trace = joined.trace
    write_trace(trace, out, picture)
    for line in [*joined.understood, *(f"Filled {gap}" for gap in joined.filled)]:
        console.print(line, soft_wrap=True)
    weather = list(weather_doubts(trace, trace.columns.keys() - set(own or [])))
    for doubt in joined.doubts + doubts_about(trace, trace.splits(None)["test"].start) + weather:
        errors.print(f"Warning: {doubt}")
    span = f"{trace.wall[0]:%Y-%m-%d %H:%M} to {trace.wall[-1]:%Y-%m-%d %H:%M} ({timezone or 'UTC'})"
    console.print(
        f"Wrote {out}: {len(trace):,} rows of {trace.step_s / 60:g} minutes, {span}. Check it in {picture}.",
        soft_wrap=True,
    )

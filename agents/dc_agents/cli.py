"""The `dc-envs` command. Commands import what they need when they run, so that `--help` is quick."""

import os
import signal
import sys
import time
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from dc_agents import _THREAD_LIMITS

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Source = Annotated[str, typer.Argument(metavar="EXPERIMENT", help="A YAML file, or a name from `dc-envs list`.")]
Out = Annotated[Path, typer.Option(help="A new folder for the results, or that of unfinished work to resume.")]
Sets = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting: env.traces=site.csv.")
]
Policies = Annotated[str | None, typer.Option(help="The policies to run, with commas between: idle,ora,ppo.")]
Seeds = Annotated[int | None, typer.Option(min=1, help="Training seeds for each agent.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes to use; by default one a core.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Ray cluster: its address, auto, or local.")]
Imports = Annotated[
    list[str] | None, typer.Option("--import", metavar="MODULE", help="A module that registers your policies.")
]


@app.callback()
def about() -> None:
    """Compare controllers of a data center's energy use, on your prices and your load."""


def _imported(modules: list[str] | None) -> list[str]:
    from dc_agents.experiment import import_modules

    if modules:  # here and in the worker processes, a user's modules are found in the current folder
        sys.path.append(os.getcwd())
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), os.getcwd()]))
        import_modules(modules)
    return modules or []


def _experiment(source: str, settings: list[str] | None, policies: str | None = None, seeds: int | None = None) -> Any:
    from dc_agents.experiment import load_experiment

    names = None if policies is None else [name.strip() for name in policies.split(",") if name.strip()]
    return load_experiment(source, settings or [], policies=names, seeds=seeds)


def _conclude(page: Path, failures: dict[str, Any]) -> None:
    from dc_agents.terminal import console, errors

    console.print(f"Report: {page}", soft_wrap=True)
    for name, failure in failures.items():
        errors.print(f"Failed: {name}: {failure.message}")
    if failures:
        errors.print("The other results are kept. The same command tries the failed jobs again.")
        raise typer.Exit(1)


@app.command("list")
def list_all(modules: Imports = None) -> None:
    """Show the environments, their policies and the shipped experiments."""
    from dc_agents.experiment import shipped
    from dc_agents.recipe import ALGORITHMS
    from dc_agents.terminal import console
    from dc_baselines.registry import policies
    from dc_envs.core.env import env_type
    from dc_envs.registry import ENVIRONMENTS

    _imported(modules)
    for env_id in ENVIRONMENTS:
        console.print(env_id, style="bold")
        for name, policy in sorted(policies(env_type(env_id)[0].task_type.problem).items()):
            console.print(f"  {name:<20}{(policy.__doc__ or '').strip().partition(chr(10))[0]}", soft_wrap=True)
    console.print(f"\nAgents: {', '.join(ALGORITHMS)}\nExperiments: {', '.join(shipped())}")


@app.command()
def run(
    experiment: Source,
    out: Out,
    settings: Sets = None,
    policies: Policies = None,
    seeds: Seeds = None,
    jobs: Jobs = None,
    ray: Ray = None,
    modules: Imports = None,
) -> None:
    """Fit the baselines, train the agents, and score them all on the test split."""
    from dc_agents.parallel import Workers
    from dc_agents.report.page import caveats, readable
    from dc_agents.run import run_experiment
    from dc_agents.terminal import console, show

    imported = _imported(modules)
    board, summary, failures = run_experiment(
        _experiment(experiment, settings, policies, seeds), out, Workers(jobs, ray), imported
    )
    show(readable(summary).drop(columns=["of the bill", "leans on"], errors="ignore"))
    for name, leans_on in summary.loc[summary["leans_on"] != "", ["policy", "leans_on"]].to_numpy():
        console.print(f"{name} leans on a baseline: {leans_on}.")
    for caveat in caveats(board):
        console.print(caveat)
    _conclude(out / "report.html", failures)


@app.command()
def data(
    files: Annotated[
        list[str], typer.Argument(metavar="COLUMN=FILE...", help="For example price=prices.xlsx demand=meter.csv.")
    ],
    out: Annotated[Path, typer.Option(help="The trace table to write, as .csv or .csv.gz; a picture goes beside it.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="COLUMN.OPTION=VALUE", help="A reading option: price.unit=ct/kWh."),
    ] = None,
    timezone: Annotated[str | None, typer.Option(help="The site's zone, and that of files that name none.")] = None,
    step_minutes: Annotated[
        float | None, typer.Option(min=0.01, help="The table's step; by default the first file's.")
    ] = None,
    fill_hours: Annotated[float, typer.Option(min=0, help="The longest gap to fill.")] = 3,
) -> None:
    """Join downloaded files into one trace table."""
    from dc_agents.data_command import make_table

    make_table(files, settings or [], out, timezone, step_minutes, fill_hours)


@app.command()
def tune(
    experiment: Source,
    out: Out,
    policy: Annotated[str, typer.Option(help="The recipe to tune.")] = "ppo",
    trials: Annotated[int, typer.Option(min=1)] = 20,
    settings: Sets = None,
    jobs: Jobs = None,
    ray: Ray = None,
    modules: Imports = None,
) -> None:
    """Search an agent's hyperparameters on the validation split."""
    from dc_agents import tuning
    from dc_agents.parallel import Workers
    from dc_agents.report.page import number
    from dc_agents.terminal import console, show

    imported = _imported(modules)
    table = tuning.tune(_experiment(experiment, settings), policy, trials, out, Workers(jobs, ray), imported)
    show(table.head(10).astype(object).map(number))
    console.print(f"Run the best with: dc-envs run {out / 'tuned.yaml'} --out DIR", soft_wrap=True)


@app.command()
def sweep(
    experiment: Source,
    out: Out,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="A setting and its values: env.capacity_kwh=500,1000.")
    ] = None,
    settings: Sets = None,
    policies: Policies = None,
    seeds: Seeds = None,
    jobs: Jobs = None,
    ray: Ray = None,
    modules: Imports = None,
) -> None:
    """Run an experiment at every point of a grid of settings."""
    from dc_agents import sweep as sweeps
    from dc_agents.experiment import assignments, parse_yaml
    from dc_agents.parallel import Workers
    from dc_agents.terminal import show

    imported, base = _imported(modules), _experiment(experiment, settings, policies, seeds)
    axes = {key: parse_yaml(f"[{text}]", f"--grid {key}") for key, text in assignments(grid or [], "--grid").items()}
    table, failures = sweeps.sweep(base.setting({"grid": base.grid | axes}), out, Workers(jobs, ray), imported)
    show(table)
    _conclude(out / "report.html", failures)


@app.command()
def reproduce(
    name: Annotated[
        str | None, typer.Argument(help="A paper (urgaonkar, chau_yang, kwon) or a chapter (kwon_4); by default all.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A new folder for the page; by default one under runs/.")] = None,
    traces: Annotated[
        list[Path] | None,
        typer.Option(help="Your own trace table; repeat for several. Each study takes one with its columns."),
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Rerun the papers' experiments, and give a verdict on each claim."""
    from dc_agents.parallel import Workers
    from dc_agents.reproduce import reproduce as rerun
    from dc_agents.terminal import show

    out = out or Path("runs", time.strftime("reproduce-%Y%m%d-%H%M%S"))
    table, failures = rerun(name, out, traces or [], Workers(jobs))
    show(table[["source", "claim", "verdict"]])
    _conclude(out / "report.html", failures)


def main() -> None:
    for name in _THREAD_LIMITS:
        os.environ.setdefault(name, "1")  # jobs are the unit of parallel work; set before numpy loads
    from dc_envs.errors import InputError

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        app()
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)

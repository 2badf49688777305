"""Which battery to buy: each size is run by a causal controller that pays for wear, and its years of cash are worked out."""

import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from dc_agents.experiments.execution import execute
from dc_agents.experiments.experiment import Experiment
from dc_agents.experiments.folder import Folder
from dc_agents.experiments.identity import data_hash
from dc_agents.experiments.progress import Progress
from dc_agents.experiments.run import Run, versions
from dc_agents.experiments.workers import Failure, Workers
from dc_agents.report.payback_page import ASSUMED_COLUMNS, HINDSIGHT, Size, answer, payback_page
from dc_agents.scoring.cash import Cash, Terms
from dc_agents.scoring.cycles import assumed_ageing
from dc_agents.scoring.yearly import calls_note, yearly_costs
from dc_envs.errors import InputError
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.problems.site import AnyMeteredTask, MeteredTask

USABLE = 0.9  # of the capacity: the mean over a life that ends at 80%
POWER_SHARES, HOURS = (0.05, 0.1, 0.2), (2, 4, 8, 16)  # of the peak load; at the least of these powers
MOST_SIZES = 400

NO_BATTERY = Size(0.0, 0.0)


class Year(NamedTuple):
    """What a policy does with one size."""

    bill: float  # cash a year, without wear
    assumed: float  # lost work and unserved load a year, at the values that the settings give them
    years_of_life: float


def _battery_of(task: AnyMeteredTask) -> BatterySettings:
    if task.problem not in ("storage", "deferrable", "facility") or len(task.batteries) != 1:
        raise InputError(
            "payback sizes the one battery of Storage-v0, DeferrableLoad-v0 or Facility-v0. Give it one of those."
        )
    if task.why_no_oracle:
        raise InputError(task.why_no_oracle)
    return task.batteries[0].each[0]


def _sizes(task: AnyMeteredTask, capacities: Sequence[float], powers: Sequence[float]) -> list[Size]:
    """List the sizes to try: by default, round numbers in proportion to the site's peak load before the test."""
    past = task.signals[: task.splits["test"].start]
    peak_kw = float(np.quantile(past["demand"] - past["solar"], 0.999).clip(0)) + task.config.export_kw
    least_kw = float(f"{POWER_SHARES[0] * peak_kw:.1g}")
    capacities = capacities or [hours * least_kw for hours in HOURS]
    powers = powers or [share / POWER_SHARES[0] * least_kw for share in POWER_SHARES]
    if not all(0 < size < 1e9 for size in [*capacities, *powers]):
        raise InputError(
            "Capacities and powers must be above zero. Give --capacity-kwh and --power-kw, or a site with a load."
        )
    if len(capacities) * len(powers) > MOST_SIZES:
        raise InputError(f"That is {len(capacities) * len(powers):,} sizes; the limit is {MOST_SIZES}. Give fewer.")
    return [Size(*pair) for pair in product(sorted(set(capacities)), sorted(set(powers)))]


def _on_whole_periods(task: AnyMeteredTask) -> AnyMeteredTask:
    """Return the task with one unbroken test run, less a last billing period that the trace cuts short."""
    task = task.replace(episode_steps=None)
    [(first, end)] = task.timeline.windows("test")
    periods, billing = task.timeline.periods, task.billing
    if (
        billing
        and billing.links_steps
        and periods
        and not billing.closes_period_at(end - 1)
        and periods.starts[-1] > first
    ):
        end = periods.starts[periods.starts < end][-1]
    return type(task)(task.config, task.trace, task.splits | {"test": range(task.splits["test"].start, int(end))})


def _keywords(task: AnyMeteredTask, size: Size, usable: float = USABLE) -> dict[str, Any]:
    given = _battery_of(task)
    battery: dict[str, Any] = {
        "capacity_kwh": usable * size.capacity_kwh,
        "charge_kw": size.power_kw,
        "discharge_kw": size.power_kw,
        "initial_kwh": None,
        "reserve_kwh": min(given.reserve_kwh, usable * size.capacity_kwh),
        "ageing": (given.ageing or assumed_ageing(task)).model_dump(mode="json"),
        "wear_cost_per_mwh": 0.0,  # `ageing` takes its place
    }
    if task.problem != "facility":
        return battery
    parts = task.config.model_dump(mode="json", include={"parts"})["parts"]
    return {"parts": {name: part | battery if part["kind"] == "battery" else part for name, part in parts.items()}}


def _with_keywords(experiment: Experiment, keywords: dict[str, Any]) -> Experiment:
    return experiment.setting({f"env.{name}": value for name, value in keywords.items()})


def _years(run: Run, policy: str, most_years: float) -> dict[str, Year]:
    """Return a Year for idle, the oracle and `policy`; none if one of them failed."""
    if run.failures:
        return {}
    board = run.scoreboard()
    lives = run.write_tables(board).set_index("policy").reindex(columns=["years_of_life"])["years_of_life"]
    lives = lives.fillna(most_years)  # a bound has no cycles to count
    return {name: Year(*yearly_costs(board, name), life) for name, life in lives.items()}


def _notes(task: AnyMeteredTask, runs: dict[Size, Run]) -> list[str]:
    windows = task.timeline.windows("test")
    days, notes = np.diff(windows).sum() / task.steps_a_day, []
    if days < 360:
        notes.append(
            f"The test has only {days:.0f} days, and a year is scaled up from them. Seasons differ: test on twelve months."
        )
        warnings.warn(notes[-1], stacklevel=2)
    if task.system_peaks and not task.system_peaks.whole_periods_in(*windows[0]):
        notes.append("The test holds no whole period of the system's peaks, so nothing is counted as saved on them.")
        warnings.warn(notes[-1], stacklevel=2)
    if not task.config.meter_delay_steps:
        notes.append(
            "The controller saw each step's own load. To size for a real one, pass --set env.meter_delay_steps=1."
        )
    notes += calls_note(task, *windows[0])
    if task.trace.generated:
        notes.append("Some or all of the data is generated, not recorded.")
    return notes + task.caveats() + [f"Warning: {doubt}" for doubt in next(iter(runs.values())).doubts]


def _rows(
    terms: Terms, years: dict[Size, dict[str, Year]], policy: str, cells_per_kwh: float
) -> tuple[pd.DataFrame, dict[Size, Cash]]:
    rows = [
        {
            **NO_BATTERY._asdict(),
            "saving_per_year": 0.0,
            "npv": 0.0,
            f"{HINDSIGHT}saving_per_year": 0.0,
            f"{HINDSIGHT}npv": 0.0,
        }
    ]
    cash = {}
    for size, own in years.items():
        if size == NO_BATTERY or not own:
            continue
        row = size._asdict()
        for prefix, name in ((HINDSIGHT, "oracle"), ("", policy)):
            without = years[NO_BATTERY][name] if NO_BATTERY in years else own["idle"]
            saving, life = without.bill - own[name].bill, own[name].years_of_life
            cash[size] = flows = Cash.of(terms, *size, saving, life, cells_per_kwh * size.capacity_kwh)
            figures = dict(
                saving_per_year=saving,
                years_of_life=life,
                npv=flows.npv,
                irr=flows.irr,
                payback_years=flows.payback_years,
            )
            if spared := without.assumed - own[name].assumed:
                with_assumed = Cash.of(terms, *size, saving + spared, life, cells_per_kwh * size.capacity_kwh)
                row |= {prefix + key: value for key, value in zip(ASSUMED_COLUMNS, (spared, with_assumed.npv))}
            row |= {prefix + key: value for key, value in figures.items()}
        rows.append(row)
    if not cash:
        raise InputError("No size could be run. The folder's failures/ say why.")
    columns = [*Size._fields, *(prefix + key for prefix in ("", HINDSIGHT) for key in figures)]
    table = pd.DataFrame(rows, columns=columns)
    if any(ASSUMED_COLUMNS[0] in row for row in rows):
        for prefix in ("", HINDSIGHT):
            saving_column, npv_column = (prefix + key for key in ASSUMED_COLUMNS)
            table[saving_column] = [row.get(saving_column, 0.0) for row in rows]
            table[npv_column] = [row.get(npv_column, row[f"{prefix}npv"]) for row in rows]
    return table, cash


class Payback(NamedTuple):
    table: pd.DataFrame
    answer: str
    failures: dict[str, Failure]


def payback(
    experiment: Experiment,
    terms: Terms,
    policy: str,
    grid: tuple[Sequence[float], Sequence[float]],
    out: Path,
    workers: Workers,
    progress: Progress,
    modules: Sequence[str] = (),
) -> Payback:
    """Write payback.csv and its page. `grid` has the capacities and the powers; either may be empty."""
    folder = Folder(out)
    folder.refuse_if_finished()
    if policy in ("idle", "oracle"):
        raise InputError(f"--policy must be a controller that a site could run, such as mpc; got {policy}.")
    experiment = experiment.setting({"policies": [policy], "seeds": 1, "grid": {}})
    experiment.entries()
    progress.say("Reading the data.")
    task = cast(AnyMeteredTask, experiment.task("payback"))
    if not isinstance(task.direct, MeteredTask):
        raise InputError("payback needs a site with one meter: Storage-v0, DeferrableLoad-v0 or Facility-v0.")
    ageing = _battery_of(task).ageing or assumed_ageing(task)
    task = _on_whole_periods(task)
    sizes = _sizes(task, *grid)
    if task.problem != "storage":  # other parts save without a battery too
        sizes.append(NO_BATTERY)

    runs = {}
    for size in sizes:
        keywords = _keywords(task, size)
        sized = _with_keywords(experiment, keywords | {"episode_steps": None})
        prefix = f"sizes/{size.capacity_kwh:.10g}kWh-{size.power_kw:.10g}kW/"
        runs[size] = Run(sized, folder, modules, prefix, task.replace(**keywords), only=["idle", "oracle", policy])
    notes = _notes(task, runs)
    asked = {"terms": terms.model_dump(), "sizes": [list(size) for size in sizes]}
    with folder.claimed(
        experiment.model_dump()
        | {"provenance": {**asked, "data_sha256": data_hash(task), **runs[sizes[0]].own_code, "versions": versions()}}
    ):
        execute(list(runs.values()), workers, progress)
        failures = {name: failure for run in runs.values() for name, failure in run.failures.items()}
        if NO_BATTERY in runs and runs[NO_BATTERY].failures:
            raise InputError(f"The site could not be run without a battery: {next(iter(failures.values())).message}")
        for size, run in runs.items():  # orders are for the battery as it is bought, and not at its mean age
            as_bought = _with_keywords(run.experiment, _keywords(task, size, usable=1.0))
            folder.write_yaml(f"{run.prefix}config.yaml", as_bought.model_dump())
            folder.write_yaml(f"{run.prefix}as_scored.yaml", run.experiment.model_dump())
        years = {size: _years(run, policy, ageing.most_years) for size, run in runs.items()}
        table, cash = _rows(terms, years, policy, ageing.replacement_per_kwh)
        folder.write_table("payback.csv", table)
        notes += [f"Failed and left out: {name}: {failure.message}" for name, failure in failures.items()]
        tested = {heading: line for heading, line in runs[sizes[0]].tested.items() if heading != "Equipment"}
        folder.write_text(
            "report.html", payback_page(experiment.name, table, cash, terms, policy, ageing, notes, tested)
        )
        if not failures:
            folder.finish()
    return Payback(table, answer(table, terms, policy), failures)

"""What was tested, in plain words: the site, its equipment, the data, the dates and the tariff."""

from calendar import month_abbr
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from dc_envs.core.records import Array
from dc_envs.data.datasets.catalogue import PREFIX
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.generator import Generator
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.part import Part
from dc_envs.parts.replicas.part import Replicas
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.task import AnyTask


def dates(task: AnyTask, first: int, end: int) -> str:
    ends = task.timeline.stamp(first), task.timeline.stamp(end - 1)
    return " to ".join(f"{day.day} {day:%B %Y}" for day in ends)


def _battery(battery: Battery) -> str:
    cells = battery.cells[battery.cells["capacity_kwh"] > 0]
    if not len(cells):
        return ""
    size = f"{cells['capacity_kwh'].sum():,.0f} kWh and {cells['discharge_kw'].sum():,.0f} kW"
    round_trip = np.mean(cells["charge_efficiency"] * cells["discharge_efficiency"])
    kinds = {(own.ageing.chemistry or "a maker's").replace("_", "-") for own in battery.each if own.ageing}
    names = " and ".join(kind.upper() if len(kind) == 3 else kind for kind in sorted(kinds))
    wear = f"paying for the wear of {names} cells" if kinds else "with no wear by depth"
    what = f"a battery of {size}" if len(cells) == 1 else f"{len(cells)} batteries of {size} in all"
    return f"{what}, {round_trip:.0%} efficient, {wear}"


def _replicas(fleet: Replicas) -> str:
    config, replica, mix = fleet.config, fleet.replica, fleet.mix
    rent = f"at {config.gpu_cost_per_hour:g} a GPU hour" if config.gpu_cost_per_hour else "owned"
    return (
        f"up to {config.replicas} replicas of {replica.gpus} GPUs, {rent}, which start in {config.start_s:g} s; each carries "
        f"{mix.rate_in_time:.3g} requests a second in time, of {mix.input:,.0f} input and {mix.output:,.0f} output tokens "
        f"on average; the fixed fleet has {fleet.fixed_size}"
    )


def _equipment(task: AnyTask, part: Part) -> str:
    if isinstance(part, Replicas):
        return _replicas(part)
    if isinstance(part, Battery):
        return _battery(part)
    if isinstance(part, Cooling):
        return f"{part.settings.plant}-cooled chillers with a tank for {part.settings.tank_kwh:,.0f} kWh of cold"
    if isinstance(part, Throttle):
        worth = f"whose work is worth {part.value_per_own_mwh:,.0f} a MWh of their own load"
        return f"a cap that can cut the IT load by {part.pieces['cut'][0]:.0%}, on GPUs {worth}"
    if isinstance(part, Generator):
        permit = f", permitted {part.settings.hours_per_year:g} hours a year" if part.has_permit else ""
        return f"a {part.settings.fuel} generator of {part.settings.most_kw:,.0f} kW{permit}"
    if isinstance(part, Backlog):
        return f"work that can wait, {part.rules[0].share:.0%} of the demand"
    return f"{part.name}, a {type(part.part).__name__} of the user's own" if isinstance(part, OwnPart) else ""


def _site(task: AnyTask, rows: slice) -> str:
    columns, facts = task.trace.columns, []
    if "demand" in columns and columns["demand"].any():
        facts.append(f"a mean demand of {columns['demand'][rows].mean():,.0f} kW")
    if solar := sum(values[rows].mean() for name, values in columns.items() if name.startswith("solar")):
        facts.append(f"solar that gives {solar:,.0f} kW on average")
    if requests := sum(columns[f"arrivals_{name}"][rows].mean() for name in task.trace.suffixes("arrivals_")):
        servers = f"{task.config.servers} servers" if hasattr(task.config, "servers") else "a language model"
        facts.append(f"{servers}, for a trace of {requests:,.3g} requests a second")
    if export_kw := getattr(task.config, "export_kw", 0):
        facts.append(f"exports of up to {export_kw:,.0f} kW")
    sites = f"{len(task.labels)} sites" if task.problem == "geo" else "One site"
    return f"{sites}, with {', '.join(facts) or 'no demand'}."


def _tariff(task: AnyTask, rows: slice) -> Iterator[str]:
    prices = [values[rows] for name, values in task.trace.columns.items() if name.partition("_")[0] == "price"]
    if prices:
        known = ", known a day ahead" if getattr(task.config, "price_is_day_ahead", False) else ""
        yield f"the trace's prices, {np.mean(prices):,.0f} a MWh on average{known}"
    if task.billing and task.config.tariff:
        yield f"the tariff {task.billing.tariff.name}".strip() + (
            " with its demand charges" if task.has_demand_charges else ""
        )
    if per_kw := getattr(task.config, "demand_charge_per_kw", 0):
        yield f"{per_kw:g} a kW of each {task.config.billing_period}'s peak"
    if task.system_peaks:
        rule = task.system_peaks.rule
        months = ", ".join(month_abbr[month] for month in rule.months)
        yield f"{rule.per_kw:g} a kW and year of the draw at the system's peaks ({rule.count} a {rule.per}, in {months})"


def _connection(task: AnyTask) -> str:
    config, facts = task.config, []
    if calls := getattr(config, "calls", None):
        notice = f"{config.notice_hours:g} hours' notice" if config.notice_hours else "no notice"
        facts.append(
            f"cut to {calls.firm_kw:,.0f} kW in the {calls.share_of_hours:.1%} of hours when the grid is busiest, with {notice}"
        )
    if outages := getattr(config, "outages", None):
        facts.append(f"{outages.per_year:g} outages a year, of about {outages.median_hours:g} hours")
    if facts and config.grid_limit_kw is not None:
        facts.insert(0, f"{config.grid_limit_kw:,.0f} kW")
    return f"{'; '.join(facts)}." if facts else ""


def _source(traces: Any) -> str:
    if isinstance(traces, Mapping):
        files = (
            [traces["file"]] if "file" in traces else [spec for name, spec in traces.items() if name != "fill_hours"]
        )
        return ", ".join(dict.fromkeys(map(_source, files)))
    if isinstance(traces, list):
        return ", ".join(map(_source, traces))
    return (
        f"the public dataset {traces.removeprefix(PREFIX)}" if str(traces).startswith(PREFIX) else PurePath(traces).name
    )


def what_was_tested(task: AnyTask, windows: Array, traces: Any) -> dict[str, str]:
    """Describe the test by heading. `traces` is the keyword as an experiment has it."""
    first, end = windows[0, 0], windows[-1, 1]
    rows = slice(task.timeline.row_of(first), task.timeline.row_of(end))
    equipment = "; ".join(filter(None, (_equipment(task, part) for part in task.parts)))
    step = "1 minute" if task.step_s == 60 else f"{task.step_s / 60:g} minutes"
    lines = {
        "Site": _site(task, rows),
        "Equipment": equipment and f"{equipment}.",
        "Connection": _connection(task),
        "Bill": f"{'; '.join(_tariff(task, rows)) or 'one price for all energy'}.",
        "Data": f"{'from ' + _source(traces) if traces else 'generated'}, in steps of {step}.",
        "Dates": f"tested from {dates(task, first, end)}; fitted and chosen on {dates(task, 0, task.splits['test'].start)}.",
    }
    return {heading: line[0].upper() + line[1:] for heading, line in lines.items() if line}

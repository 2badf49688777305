"""The table of measures, which constraints, objectives and fronts all read.

A measure is an amount that a step reports, a base that it is set against, and the keyword that puts a price on the amount.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dc_envs.core.arrays import Fields
from dc_envs.core.config import COST_OBJECTIVE, Config
from dc_envs.core.measuring import MeasureRule, MeasureTables
from dc_envs.core.records import Array, Numbers
from dc_envs.errors import InputError, unknown
from dc_envs.parts.battery.ageing import Ageing
from dc_envs.parts.battery.settings import BatterySettings
from dc_envs.parts.throttle import Throttle, ThrottleSettings

Keywords = dict[str, Any]
AnyTask = Any  # a direct task. Each measure reads what its own problems have
HOURS_A_YEAR = 8766
MEASURE_FIELDS = ("measure_amounts", "measure_bases", "constraint_costs", "measure_savings")


class Terms(NamedTuple):
    """How a step's amount and base follow from its `info`, whose fields have weights here.

    amount = factor × (offset + Σ weight × field),   base = fixed_base + Σ weight × field"""

    amount: Mapping[str, Numbers]
    usual_base: float  # of a step, on the training rows
    base: Mapping[str, Numbers] = {}
    fixed_base: Numbers = 0.0  # by row, as is the next
    factor: Numbers = 1.0
    offset: float = 0.0


class Measure(NamedTuple):
    needs: str  # what an env must have for it, in words
    terms: Callable[[AnyTask], Terms | None]  # None where the env lacks it
    priced: Callable[[AnyTask, Keywords, float], Keywords]  # the keywords that add a price for each unit of the amount
    usual_price: Callable[[AnyTask], float]  # in dollars. A search for the price starts here
    usual_share: float  # of the base: how much a step's amount usually varies
    idle_share: float = 0.0


def _training_mean(task: AnyTask, values: Array) -> float:
    return float(values[: task.splits["train"].stop or None].mean())


def _plus(given: Any, change: Callable[[Any], Any]) -> Any:
    """Change a keyword's one value, or its value for each site or class."""
    if isinstance(given, dict):
        return {name: change(value) for name, value in given.items()}
    return [change(value) for value in given] if isinstance(given, list) else change(given)


def _late_terms(task: AnyTask) -> Terms | None:
    if "late" not in task.arrays.columns:
        return None
    rates = np.sum([values for name, values in task.trace.columns.items() if name.startswith("arrivals_")], axis=0)
    missed = {name: 1.0 for name in ("late", "refused") if name in task.arrays.columns}
    return Terms(missed, _training_mean(task, rates) * task.step_s, base={"arrivals": 1.0})


def _late_priced(task: AnyTask, keywords: Keywords, price: float) -> Keywords:
    return {"late_cost": _plus(keywords["late_cost"], lambda cost: cost + price)}


def _usual_late_price(task: AnyTask) -> float:
    """Return the keyword's price, or without one ten times what a request costs when nothing is done."""
    given = task.config.late_cost
    highest = max(given.values()) if isinstance(given, dict) else np.max(given)
    requests = _terms_of(task, "late_share").usual_base
    price = highest or 10 * _training_mean(task, np.abs(task.signals["idle_cost"])) / max(requests, 1e-9)
    return float(price) / task.config.currency_per_dollar or 0.001


def _emissions_terms(task: AnyTask) -> Terms | None:
    if "emissions_kg" not in task.arrays.columns or not any(name.startswith("carbon") for name in task.trace.columns):
        return None
    idle_kg = task.idle_emissions_kg()
    return Terms({"emissions_kg": 1.0}, _training_mean(task, idle_kg), fixed_base=idle_kg)


def _emissions_priced(task: AnyTask, keywords: Keywords, price: float) -> Keywords:
    return {"carbon_price_per_tonne": keywords["carbon_price_per_tonne"] + 1000 * price}


def _ageing_kwh(task: AnyTask) -> float:
    return sum(own.capacity_kwh for battery in task.batteries for own in battery.each if own.ageing)


def _life_terms(task: AnyTask) -> Terms | None:
    """Several batteries count by their capacities."""
    weights = {
        battery.fields.public_name("life_used"): battery.cells["capacity_kwh"] / max(_ageing_kwh(task), 1e-30)
        for battery in task.batteries
        if battery.fields.public_name("life_used") in task.arrays.columns
    }
    years = 24 / task.timeline.steps_a_day / HOURS_A_YEAR
    return Terms(weights, years, fixed_base=years) if weights and _ageing_kwh(task) else None


def _life_priced(task: AnyTask, keywords: Keywords, price: float) -> Keywords:
    def dearer(ageing: Ageing | None) -> Ageing | None:
        per_kwh = ageing and ageing.replacement_per_kwh + price / _ageing_kwh(task)
        return ageing and ageing.model_copy(update={"replacement_per_kwh": per_kwh})

    if "parts" not in keywords:
        return {"ageing": _plus(keywords["ageing"], dearer)}
    batteries = {name: part for name, part in keywords["parts"].items() if isinstance(part, BatterySettings)}
    changed = {name: part.model_copy(update={"ageing": dearer(part.ageing)}) for name, part in batteries.items()}
    return {"parts": keywords["parts"] | changed}


def _work_shares(task: AnyTask) -> dict[str, float]:
    """Return each throttle's share of the work that can be cut, by its name."""
    parts = getattr(task, "by_name", {})
    gpus = {name: part.settings.gpu_share for name, part in parts.items() if isinstance(part, Throttle)}
    return {name: share / sum(gpus.values()) for name, share in gpus.items() if share}


def _work_terms(task: AnyTask) -> Terms | None:
    """Work is counted in MWh of the uncapped IT load."""
    if not (shares := _work_shares(task)):
        return None
    mwh = task.signals["demand"] * task.hours / 1000
    kept = {task.by_name[name].fields.public_name("throughput"): -share for name, share in shares.items()}
    return Terms(kept, _training_mean(task, mwh), fixed_base=mwh, factor=task.throttles[0].of_load * mwh, offset=1.0)


def _work_priced(task: AnyTask, keywords: Keywords, price: float) -> Keywords:
    parts = dict(keywords["parts"])
    for name, share in _work_shares(task).items():
        settings: ThrottleSettings = parts[name]
        parts[name] = settings.model_copy(update={"work_value_per_mwh": settings.work_value_per_mwh + price * share})
    return {"parts": parts}


MEASURES = {
    "late_share": Measure(
        "requests, as in ServerSizing, ServerRouting, DataCenter and Inference",
        _late_terms,
        _late_priced,
        usual_price=_usual_late_price,
        usual_share=0.05,
    ),
    "emissions_share": Measure(
        "a site whose trace has a carbon column, outside DayAhead",
        _emissions_terms,
        _emissions_priced,
        usual_price=lambda task: 0.2,
        usual_share=0.5,
        idle_share=1.0,
    ),
    "life_per_year": Measure(
        "a battery with `ageing`",
        _life_terms,
        _life_priced,
        usual_price=lambda task: 200 * _ageing_kwh(task),
        usual_share=0.2,
    ),
    "lost_work_share": Measure(
        "a Facility with a throttle", _work_terms, _work_priced, usual_price=lambda task: 1000.0, usual_share=0.1
    ),
}


def measure_fields(config: Config) -> list[Fields]:
    """Declare what the measures add to `info`, if there are any."""
    for name in [*config.constraints, *config.measured]:
        if name not in MEASURES:
            raise unknown("measure", name, [*MEASURES, *([] if name in config.constraints else [COST_OBJECTIVE])])
    saved = [name for name in config.objectives if name != COST_OBJECTIVE]
    sizes = len(config.measured), len(config.measured), len(config.constraints), len(saved)
    return (
        [Fields(info={name: (size,) for name, size in zip(MEASURE_FIELDS, sizes) if size})] if config.measured else []
    )


def _weights(task: AnyTask, by_field: Mapping[str, Numbers]) -> Array:
    weights = np.zeros(task.arrays.out_size)
    for name, weight in by_field.items():
        column = task.arrays.columns[name]
        weights[column] = weight if isinstance(column, slice) else np.ravel(weight)[0]
    return weights


def _terms_of(task: AnyTask, name: str) -> Terms:
    terms = MEASURES[name].terms(task)
    if terms is None:
        had = [other for other, measure in MEASURES.items() if measure.terms(task)]
        fix = f"Choose among {', '.join(had)}." if had else "Add that, or drop the measure."
        raise InputError(f"This environment has no {name}, which needs {MEASURES[name].needs}. {fix}")
    return terms


def measure_tables(task: AnyTask) -> MeasureTables:
    """Make the tables from which a step's measures are worked out. Refuse a measure that the env lacks."""
    config, names, rows = task.config, task.config.measured, task.splits["all"].stop
    terms = [_terms_of(task, name) for name in names]
    saved = [name for name in config.objectives if name != COST_OBJECTIVE]

    def columns(field: str, listed: list[str]) -> list[int]:
        return [task.arrays.columns[field].start + listed.index(name) if name in listed else -1 for name in names]

    def by_row(values: list[Numbers]) -> Array:
        return np.array([each[:rows] if np.ndim(each) else np.full(rows, each) for each in values], float)  # type: ignore[index]

    rules = MeasureRule.table(
        offset=[each.offset for each in terms],
        limit=[config.constraints.get(name, 0.0) for name in names],
        idle_share=[MEASURES[name].idle_share for name in names],
        scale=[MEASURES[name].usual_share * each.usual_base or 1.0 for name, each in zip(names, terms)],
        amount_column=columns("measure_amounts", names),
        base_column=columns("measure_bases", names),
        constraint_column=columns("constraint_costs", list(config.constraints)),
        saving_column=columns("measure_savings", saved),
    )
    return MeasureTables(
        rules,
        np.array([_weights(task, each.amount) for each in terms]),
        np.array([_weights(task, each.base) for each in terms]),
        by_row([each.factor for each in terms]),
        by_row([each.fixed_base for each in terms]),
    )


def usual_price(task: AnyTask, name: str) -> float:
    """Return a price for a unit of the measure's amount that is of the right order, in the task's currency."""
    return MEASURES[name].usual_price(task.direct) * task.config.currency_per_dollar


def with_prices(task: AnyTask, prices: Mapping[str, float]) -> AnyTask:
    """Return the task without constraints and objectives, and with these further prices on its bill."""
    keywords: Keywords = {"constraints": {}, "objectives": []}
    for name, price in prices.items():
        if price:
            keywords |= MEASURES[name].priced(task.direct, dict(task.config) | keywords, float(price))
    return task.replace(**keywords)

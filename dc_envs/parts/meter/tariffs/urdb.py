"""A record of OpenEI's Utility Rate Database (URDB) as a tariff."""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.meter.tariffs.bulk_form import in_service_form
from dc_envs.parts.meter.tariffs.tariff import (
    FREE,
    MOST_PERIODS,
    MOST_RATCHET_MONTHS,
    Ratchet,
    Tariff,
    Tiers,
    no_schedule,
)

# Fields that describe a tariff or say who may take it, and leave one meter's bill as it is.
DESCRIPTIVE = frozenset(
    """label uri name utility eiaid sector servicetype country description source sourceparent approved is_default
    startdate enddate latest_update supersedes supercedes revisions phasewiring voltagecategory voltageminimum
    voltagemaximum peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory peakkwhusagemin peakkwhusagemax
    peakkwhusagehistory fixedchargeeaaddl coincidentrateunit coincidentschedule coincidentrateschedule
    energytoulabels demandtoulabels""".split()
)
KNOWN_CHARGES = {"coincidentratestructure": "coincident demand", "demandreactivepowercharge": "reactive power"}
TIME_UNITS = {
    "$/month": (1.0, 0.0),
    "$/day": (0.0, 1.0),
    "$/year": (1 / 12, 0.0),
}  # what they come to a month, and a day
TIER_UNITS = {"kwh": (False, False), "kwh daily": (True, False), "kwh/kw": (False, True), "kwh/kw daily": (True, True)}
KW_A_UNIT = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}
TIER_FIELDS = {"rate", "adj", "max", "unit", "sell"}
RATCHET_MONTHS = 11  # where a record gives no range


def is_urdb(values: Mapping[str, Any]) -> bool:
    """Whether a mapping has a field that only the database uses."""
    endings = ("structure", "schedule", "fixedmonthlycharge", "fixedchargefirstmeter", "eiaid")
    return any(name.endswith(endings) for name in in_service_form(values))


class _Record:
    """Reads a record's fields, and keeps track of those that were never asked for."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = {name: value for name, value in in_service_form(values).items() if value not in (None, "", [])}
        self.unread = set(self.values) - DESCRIPTIVE
        self.not_modelled: list[str] = []

    def get(self, name: str, default: Any = None) -> Any:
        self.unread.discard(name)
        return self.values.get(name, default)

    def amount(self, name: str, default: float = 0.0) -> float:
        value = number(self.get(name, default), name)
        if value < 0:
            raise InputError(f"{name} is {value:g}, and cannot be negative.")
        return value

    def by_month(self, name: str) -> list[float]:
        values = self.get(name, [0] * 12)
        if not isinstance(values, list) or len(values) != 12:
            raise InputError(f"{name} must be a list of 12 values, one a month; got {reprlib.repr(values)}.")
        return [float(value) if isinstance(value, bool) else number(value, name) for value in values]

    def a_month_and_a_day(self, name: str, unit_field: str) -> list[float]:
        unit = str(self.get(unit_field, "$/month")).strip().lower()
        if unit not in TIME_UNITS:
            raise InputError(f"{unit_field} is {unit!r}. It must be one of {', '.join(TIME_UNITS)}.")
        return [self.amount(name) * factor for factor in TIME_UNITS[unit]]

    def structure(self, name: str) -> list[list[dict[str, Any]]]:
        """Each period's tiers."""
        periods = self.get(name, [])
        well_formed = isinstance(periods, list) and all(
            isinstance(tiers, list) and tiers and all(isinstance(tier, dict) for tier in tiers) for tiers in periods
        )
        if not well_formed:
            raise InputError(f'{name} must list periods, each a list of tiers such as [[{{"rate": 0.1}}]].')
        if len(periods) > MOST_PERIODS:
            raise InputError(f"{name} has {len(periods)} periods; the limit is {MOST_PERIODS}.")
        for field in sorted({field for tiers in periods for tier in tiers for field in tier} - TIER_FIELDS):
            self.not_modelled.append(f"the field {field!r} in {name}")
        return periods

    def indices(self, name: str, shape: tuple[int, ...], structure: str, periods: int) -> Array:
        """A table of period numbers, all of which `structure` must define."""
        if name not in self.values:
            raise InputError(f"it has {structure} but no {name}, which says when each period applies.")
        try:
            table = np.array(self.get(name), float)
        except (TypeError, ValueError, OverflowError):
            table = np.empty(0)
        if table.shape != shape:
            raise InputError(f"{name} must be a table of {' by '.join(map(str, shape))} period numbers.")
        undefined = table[
            ~np.isin(table, np.arange(max(periods, 1)))
        ]  # records keep a table of zeros where there is no charge
        if len(undefined):
            raise InputError(
                f"{name} names period {undefined[0]:g}, which {structure} does not define: "
                f"it has {periods}, counted from 0."
            )
        return table.astype(np.int8)

    def schedule(self, part: str, periods: int) -> Array:
        schedule = no_schedule()
        for name, days in ((f"{part}weekdayschedule", slice(5)), (f"{part}weekendschedule", slice(5, 7))):
            if periods or name in self.values:
                hours = self.indices(name, (12, 24), f"{part}ratestructure", periods)
                schedule[:, days] = hours.repeat(60, axis=1)[:, None]
        return schedule


def number(value: Any, where: str) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{where} must be a number, got {reprlib.repr(value)}.")


def _tiers(tiers: list[dict[str, Any]], where: str, unit: float = 1.0) -> Tiers:
    limits: list[float | None] = []
    rates = []
    for tier in tiers:
        if tier.get("rate") is None:
            raise InputError(f"{where} has a tier with no rate.")
        rates.append((number(tier["rate"], f"{where}: rate") + number(tier.get("adj") or 0, f"{where}: adj")) / unit)
        limit = tier.get("max")
        limits.append(None if limit is None else number(limit, f"{where}: max") * unit)
    return Tiers.up_to(limits, rates, where)


def _energy(record: _Record) -> tuple[list[Tiers], tuple[float, ...], bool]:
    """Each period's rates for buying and for selling, and whether there is net metering."""
    rules = str(record.get("dgrules", ""))
    net_metering = str(record.get("usenetmetering")).lower() in ("true", "1") and not rules
    net_metering |= rules.lower() == "net metering"
    if rules.lower() not in ("", "net metering", "net billing instantaneous"):
        record.not_modelled.append(f"the export rule {rules!r} (exports are netted step by step)")
    buy, sell = [], []
    for period, tiers in enumerate(record.structure("energyratestructure")):
        where = f"energyratestructure, period {period}"
        units = {str(tier.get("unit") or "kWh") for tier in tiers[:-1]} or {"kWh"}
        if len(units) == 1 and (unit := min(units).lower()) in TIER_UNITS:
            by_day, by_kw = TIER_UNITS[unit]
            rates = replace(_tiers(tiers, where), by_day=by_day, by_kw=by_kw)
        else:
            rates = [_tiers([tier], where) for tier in tiers][0]
            record.not_modelled.append(f"energy tiers in {', '.join(sorted(units))} (the first tier's rate is billed)")
        buy.append(rates)
        paid = [number(tier["sell"], f"{where}: sell") for tier in tiers if tier.get("sell") is not None]
        sell.append(paid[0] if paid else 0.0)
        if len(set(paid)) > 1 and not net_metering:
            record.not_modelled.append("tiers of the export rate (the first is paid)")
    return buy, tuple(sell), net_metering


def _demand(record: _Record, name: str, unit_field: str) -> list[Tiers]:
    structure = record.structure(name)
    usual = record.get(unit_field, record.get("demandunits", "kW"))
    rates = []
    for period, tiers in enumerate(structure):
        units = {str(tier.get("unit") or usual).strip().lower() for tier in tiers}
        rates.append(_tiers(tiers, f"{name}, period {period}", KW_A_UNIT.get(min(units), 1.0)))
        if min(rates[-1].rates) < 0:
            raise InputError(f"{name} has a negative rate, which would pay for a higher peak.")
        if rates[-1] and (len({KW_A_UNIT.get(unit) for unit in units}) > 1 or units - KW_A_UNIT.keys()):
            raise InputError(
                f"{name} is per {' and '.join(sorted(units))}, and only kW, kVA and hp can be billed. Type what it "
                "comes to for a kW of the month's peak in the short form."
            )
        if rates[-1] and "kva" in units:
            record.not_modelled.append(f"the power factor: {name} is per kVA, and is billed per kW")
    return rates


def _flat_demand(record: _Record) -> tuple[Tiers, ...]:
    rates = _demand(record, "flatdemandstructure", "flatdemandunit") or [FREE]
    if "flatdemandmonths" not in record.values and len(rates) < 2:
        return tuple(rates) * 12
    return tuple(rates[k] for k in record.indices("flatdemandmonths", (12,), "flatdemandstructure", len(rates)))


def _share(value: float, name: str) -> float:
    """The database has shares, and here and there a percentage."""
    if not 0 <= value <= 100:
        raise InputError(f"{name} is {value:g}. It must be a share, such as 0.8.")
    return value / 100 if value > 1 else value


def _ratchet(record: _Record) -> Ratchet:
    lookback = _share(record.amount("lookbackpercent"), "lookbackpercent")
    by_month = [_share(value, "demandratchetpercentage") for value in record.by_month("demandratchetpercentage")]
    counted = tuple(map(bool, record.by_month("lookbackmonths")))
    months = record.amount("lookbackrange") or RATCHET_MONTHS
    if months != int(months) or months > MOST_RATCHET_MONTHS:
        raise InputError(
            f"lookbackrange is {months:g}. It must be a whole number of months up to {MOST_RATCHET_MONTHS}."
        )
    shares = tuple(max(lookback, share) for share in by_month)
    if not any(shares):
        return Ratchet()
    return Ratchet(shares, int(months), counted if any(counted) else (True,) * 12)


def _name_the_rest(record: _Record) -> None:
    for name in sorted(record.unread):
        value = record.values[name]
        if name.endswith("comments") or value in (0, "0"):
            continue
        if not (name.endswith("attrs") and isinstance(value, list)):
            record.not_modelled.append(f"{KNOWN_CHARGES.get(name, 'an unknown field')} ({name})")
            continue
        labels = [str(label) for item in value for label in (item if isinstance(item, dict) else [item])]
        charges = [label.strip() for label in labels if not label.startswith("TOU")]  # those only name periods
        record.not_modelled += [f"{label!r} ({name})" for label in charges]


def from_urdb(values: Mapping[str, Any]) -> Tariff:
    record = _Record(values)
    energy, sell, net_metering = _energy(record)
    has_export_rule = record.get("dgrules", "") != "" or record.get("usenetmetering") is not None
    has_export_rate = any(
        tier.get("sell") is not None for tiers in record.structure("energyratestructure") for tier in tiers
    )
    is_silent_on_exports = bool(energy) and not (has_export_rule or has_export_rate)
    demand = _demand(record, "demandratestructure", "demandrateunit")
    flat_demand = _flat_demand(record)
    ratchet = _ratchet(record)
    if ratchet.months and not any(flat_demand):
        record.not_modelled.append("the ratchet, since there is no flat demand charge for it to act on")
        ratchet = Ratchet()
    fixed, fixed_per_day = record.a_month_and_a_day("fixedchargefirstmeter", "fixedchargeunits")
    fixed_in_older_records = record.amount("fixedmonthlycharge")
    fixed = fixed if fixed or fixed_per_day else fixed_in_older_records

    minimum, minimum_per_day = record.a_month_and_a_day("mincharge", "minchargeunits")
    yearly_minimum = record.amount("annualmincharge")
    if str(record.get("minchargeunits")).strip().lower() == "$/year":
        minimum, yearly_minimum = 0.0, max(12 * minimum, yearly_minimum)
    minimum = max(minimum, record.amount("minmonthlycharge"))
    if yearly_minimum > max(12 * minimum, 365 * minimum_per_day):
        record.not_modelled.append(f"a minimum charge of {yearly_minimum:g} a year")

    energy_schedule = record.schedule("energy", len(energy))
    demand_schedule = record.schedule("demand", len(demand))
    fuel = tuple(record.by_month("fueladjustmentsmonthly"))
    window_minutes = record.amount("demandwindow") or 15
    _name_the_rest(record)
    if not any([*energy, *sell, *demand, *flat_demand, *fuel, fixed, fixed_per_day, minimum, minimum_per_day]):
        raise InputError(
            "the record states no charge that we can bill. Choose another, or type your bill in the short form."
        )
    return Tariff(
        name=str(record.get("name", "")),
        energy=tuple(energy),
        energy_schedule=energy_schedule,
        demand=tuple(demand or [FREE]),
        demand_schedule=demand_schedule,
        flat_demand=flat_demand,
        sell=None if net_metering or not sell else sell,
        is_silent_on_exports=is_silent_on_exports,
        surplus=sell if net_metering else (),
        fuel=fuel,
        window_minutes=window_minutes,
        ratchet=ratchet,
        fixed=fixed,
        fixed_per_day=fixed_per_day,
        minimum=minimum,
        minimum_per_day=minimum_per_day,
        not_modelled=tuple(dict.fromkeys(record.not_modelled)),
    )

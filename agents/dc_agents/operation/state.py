"""A site's state as an env has it: what its stores hold, and what its meter has recorded."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from dc_agents.operation.readings import Readings
from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing, unknown
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.program import Stored, shallowest_filled
from dc_envs.parts.battery.step import level_changes, powers_for
from dc_envs.parts.meter.billing import Billing
from dc_envs.parts.meter.charges import FLOOR, PEAKS, daily_peaks, read_all
from dc_envs.parts.meter.coincident import NONE
from dc_envs.problems.site import AnyMeteredTask


def set_stores(task: AnyMeteredTask, state: Array, given: Mapping[str, float], readings: Readings) -> None:
    wanted = {
        part.fields.public_name(name): (part, name, *ends)
        for part in task.parts
        for name, ends in part.state_to_report().items()
    }
    given = dict(given)
    if "level_kwh" in given and len(task.batteries) == 1:
        given[task.batteries[0].fields.public_name("level_kwh")] = given.pop("level_kwh")
    for name in given.keys() - wanted.keys():
        raise unknown("state", name, wanted)
    if missing := [name for name in wanted if name not in given]:
        raise InputError(f"The order depends on {listing(missing)}. Give what the site reports now.")
    for public_name, (part, name, least, most) in wanted.items():
        value = given[public_name]
        slack = 1e-6 * most if np.isfinite(most) else 0.0
        if not (isinstance(value, Real) and np.isfinite(value) and least - slack <= value <= most + slack):
            raise InputError(f"{public_name}={value!r} must be a number from {least:g} to {most:g}. Check its unit.")
        state[part.fields.at["state"][name][0]] = np.clip(value, least, most)
    for part in task.parts:
        if isinstance(part, Backlog):
            part.date_work(state, readings.present)
    for battery in task.batteries:
        if battery.segments:
            at = battery.fields.at["state"][0]
            state[at["segments_kwh"] :][: battery.segments] = _segments(task, battery, state[at["level_kwh"]], readings)


def _segments(task: AnyMeteredTask, battery: Battery, level_kwh: float, readings: Readings) -> Array:
    """Work out each segment's content from the battery's past, where the meter shows it.

    Otherwise the deepest are filled, which is cautious."""
    cells, past = battery.cells[0], slice(readings.finished)
    if readings.grid_kw is None or task.problem != "storage":
        return shallowest_filled(level_kwh, cells["capacity_kwh"], battery.segments)[::-1]
    net_kw = readings.trace.get("demand")[past] - readings.trace.get("solar")[past]
    power = np.where(readings.grid_kw == 0, -net_kw, readings.grid_kw - net_kw).clip(
        -cells["discharge_kw"], cells["charge_kw"]
    )
    levels = [level_kwh]
    for change in level_changes(cells, task.hours, power)[::-1].tolist():
        levels.append(min(max(levels[-1] - change, 0.0), cells["capacity_kwh"]))
    first = Stored(levels[-1], shallowest_filled(levels[-1], cells["capacity_kwh"], battery.segments))
    segments = battery.after(first, task.hours, powers_for(cells, task.hours, np.diff(levels[::-1]))).segments_kwh
    assert segments is not None
    return segments * level_kwh / max(segments.sum(), 1e-9)  # leakage is left out above


def _registers(billing: Billing, readings: Readings) -> Array:
    """The meter's state after these readings of it."""
    assert readings.grid_kw is not None
    draws = np.r_[readings.grid_kw, np.zeros(readings.present + 1 - readings.finished)]
    return read_all(billing.meter, draws.clip(0), (-draws).clip(0))[0][-1]


def _check_peaks(billing: Billing, peaks_kw: float | Sequence[float]) -> Array:
    try:
        peaks = np.array(peaks_kw, float).ravel()
    except (TypeError, ValueError):
        peaks = np.array([np.nan])
    if len(peaks) not in (1, billing.count) or not (np.isfinite(peaks) & (peaks >= 0)).all():
        raise InputError(
            f"peaks_kw={peaks_kw!r} must be {billing.count} numbers of kW: the period's highest draw, and then that of "
            "each time-of-use demand charge, the dearest first."
        )
    if len(peaks) < billing.count:
        warnings.warn(
            f"peaks_kw is one number, and is taken for all {billing.count} peaks of the tariff.", stacklevel=4
        )
    return peaks


def set_meter(
    task: AnyMeteredTask, state: Array, peaks_kw: float | Sequence[float] | None, readings: Readings, longer: Readings
) -> None:
    """Set the meter's peaks and records from the readings. `longer` goes back as far as a ratchet remembers."""
    at, billing, system = task.meter.fields.at["state"][0], task.billing, task.system_peaks
    if system:
        holders = system.holders[readings.present]
        if system.period[readings.present] == system.period[0] != NONE and not system.opens_with_trace:
            raise InputError("The readings are too short: the system's records need them from the start of its period.")
        if readings.grid_kw is not None:
            draws = system.window_means(readings.grid_kw.clip(0)).take(holders, mode="clip")
            state[at["record_draws_kw"] :][: len(holders)] = np.where(holders == NONE, 0, draws)
    if not billing or not billing.has_demand_charges:
        return
    registers = state[at["registers"] :][: billing.idle_states.shape[1]]
    if peaks_kw is not None:
        peaks = _check_peaks(billing, peaks_kw)
        registers[FLOOR] = _ratchet_floor(task, billing, longer)
        registers[PEAKS : PEAKS + billing.count] = peaks
        daily_peaks(billing.meter.rules[0], registers)[:] = peaks[0]
        return
    if readings.grid_kw is None:
        raise InputError(
            "Under a demand charge the order depends on the period's peaks. Add a column grid_kw, or pass peaks_kw."
        )
    start = billing.periods[readings.present].start_time + billing.delay
    if readings.trace.wall[0] > start:
        raise InputError(
            f"The readings are too short for the period's peaks. Give them from {start}, or pass peaks_kw."
        )
    registers[:] = (
        _with_ratchet(task, billing, longer) if billing.tariff.ratchet.months else _registers(billing, readings)
    )


def _with_ratchet(task: AnyMeteredTask, billing: Billing, longer: Readings) -> Array:
    """The meter's state after all the readings that a ratchet remembers."""
    months = billing.tariff.ratchet.months
    nothing = np.zeros(len(longer.trace))
    billing = Billing(billing.tariff, longer.trace, "month", nothing, task.config.export_kw * billing.nets)
    billing.start_meter(nothing, nothing)
    if longer.trace.wall[0] > billing.periods[longer.present].start_time + billing.delay - pd.DateOffset(months=months):
        warnings.warn(f"The ratchet remembers {months} months, and the readings do not go back so far.", stacklevel=4)
    return _registers(billing, longer)


def _ratchet_floor(task: AnyMeteredTask, billing: Billing, longer: Readings) -> float:
    """What earlier months make this one pay for, whatever its own peak."""
    if not billing.tariff.ratchet.months:
        return 0.0
    if longer.grid_kw is None:
        warnings.warn(
            "The ratchet's earlier peaks are unknown without grid_kw. Include its floor in peaks_kw.", stacklevel=4
        )
        return 0.0
    return _with_ratchet(task, billing, longer)[FLOOR]

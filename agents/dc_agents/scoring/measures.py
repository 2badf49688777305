"""Each problem's own measures of a run, beside its cost: the further columns of a summary."""

from collections.abc import Callable

import numpy as np

from dc_envs.core.records import Array
from dc_envs.problems.facility.task import FacilityTask
from dc_envs.problems.task import AnyTask

Info = dict[str, Array]  # a run's `info`, stacked by step


def cvar(daily: Array) -> float:
    """The mean of the dearest 5% of days."""
    return float(np.sort(daily)[-int(np.ceil(0.05 * len(daily))) :].mean())


def by_day(hourly: Array) -> Array:
    """Return the totals of each whole 24 hours, or of all if there are fewer."""
    days = max(len(hourly) // 24, 1)
    return hourly[: 24 * days].reshape(days, -1).sum(axis=1)


def days_on_target(task: AnyTask, info: Info) -> float:
    missed = by_day(info["late"] + info["refused"])
    return float(np.mean(missed <= task.config.late_target * by_day(info["arrivals"])))


def site_measures(task: AnyTask, info: Info) -> dict[str, float]:
    measured = {
        "discharged_kwh": np.maximum(-info["battery_kw"], 0).sum() * task.hours,
        "unmet_kwh": info["unmet_kw"].sum() * task.hours,
    }
    if any(name.startswith("carbon") for name in task.trace.columns):
        measured["emissions_kg"] = info["emissions_kg"].sum()
    return measured


def work_measures(task: AnyTask, info: Info) -> dict[str, float]:
    served = max(info["served_kwh"].sum(), 1e-30)
    return site_measures(task, info) | {
        "mean_delay_hours": info["mean_delay_hours"] @ info["served_kwh"] / served,
        "longest_delay_hours": info["longest_delay_hours"].max(),
        "forced_share": info["forced_kwh"].sum() / served,
    }


def geo_measures(task: AnyTask, info: Info) -> dict[str, float]:
    return {
        "transfer_cost": info["transfer_cost"].sum(),
        "moved_kwh": info["moved_kw"].sum() * task.hours,
        "discharged_kwh": np.maximum(-info["battery_kw"], 0).sum() * task.hours,
        "unmet_kwh": info["unmet_kw"].sum() * task.hours,
    } | ({"emissions_kg": info["emissions_kg"].sum()} if task.trace.suffixes("carbon_") else {})


def request_measures(task: AnyTask, info: Info) -> dict[str, float]:
    arrivals, served = max(info["arrivals"].sum(), 1), max(info["served"].sum(), 1)
    return {
        "server_kwh": info["server_kw"].sum() * task.hours,
        "mean_servers_on": info["servers_on"].mean(),
        "late_share": (info["late"].sum() + info["refused"].sum()) / arrivals,
        "mean_sojourn_s": (info["sojourn_mean_s"] * info["served"]).sum() / served,
        "switch_cost": info["switch_cost"].sum(),
    }


def day_ahead_measures(task: AnyTask, info: Info) -> dict[str, float]:
    return {
        "mean_daily_cost": info["cost"].mean(),
        "cvar_95": cvar(info["cost"]),
        "committed_kwh": info["committed_kw"].sum(),
        "wasted_kwh": info["wasted_kw"].sum(),
    }


def data_center_measures(task: AnyTask, info: Info) -> dict[str, float]:
    return request_measures(task, info) | {
        "days_on_target": days_on_target(task, info),
        "cvar_95": cvar(by_day(info["cost"])),
    }


def facility_measures(task: AnyTask, info: Info) -> dict[str, float]:
    assert isinstance(task, FacilityTask)
    powers = [info[battery.fields.public_name("battery_kw")] for battery in task.batteries]
    measured = site_measures(task, {**info, "battery_kw": np.array(powers)})
    if task.cooling:
        measured["mean_pue"] = info[task.cooling.fields.public_name("pue")].mean()
    if task.throttles:
        throughputs = [info[throttle.fields.public_name("throughput")] for throttle in task.throttles]
        throughput = np.average(
            throughputs, axis=0, weights=[part.settings.gpu_share + 1e-30 for part in task.throttles]
        )
        measured["mean_throughput"] = throughput.mean()
        if task.config.protects_itself:
            measured["lost_work_hours"] = (1 - throughput).sum() * task.hours
    if task.generators or task.own:
        measured["emissions_kg"] = info["emissions_kg"].sum()
    for own in task.own:
        measured |= {name: info[name].sum() for name in map(own.fields.public_name, ["cost", *own.info])}
    return measured | generator_measures(task, info) if task.generators else measured


def generator_measures(task: FacilityTask, info: Info) -> dict[str, float]:
    def of_all(field: str) -> Array:
        return np.array([info[generator.fields.public_name(field)] for generator in task.generators])

    measured = {
        "generated_kwh": -of_all("kw").sum() * task.hours,
        "fuel_cost": of_all("fuel_cost").sum(),
        "generator_starts": of_all("starts").sum(),
        "generator_hours": (of_all("kw") < 0).sum() * task.hours,
    }
    permits = np.array([generator.engines[0].hours_per_year for generator in task.generators])
    if np.isfinite(permits).any():
        measured["permit_used"] = (of_all("hours_used").max(axis=1) / permits.clip(1e-30)).max()  # in its fullest year
    return measured


def inference_measures(task: AnyTask, info: Info) -> dict[str, float]:
    """Measure a fleet's service. A latency is the mean of each step's percentile, weighted by the step's requests."""
    weights, server_kwh = info["served"] + 1e-30, info["server_kw"].sum() * task.hours
    latencies = [f"{kind}_{rank}_s" for kind in ("first_token", "per_token") for rank in ("p50", "p99")]
    measured = {
        "gpu_hours": info["gpu_hours"].sum(),
        "server_kwh": server_kwh,
        "joules_per_token": 3.6e6 * server_kwh / max(info["tokens"].sum(), 1),
        "late_share": info["late"].sum() / max(info["arrivals"].sum(), 1),
        "dropped_share": info["dropped"].sum() / max(info["arrivals"].sum(), 1),
        **{name: np.average(info[name], weights=weights) for name in latencies},
        **{name: info[name].sum() for name in ("gpu_cost", "energy_cost", "late_cost")},
    }
    return measured | ({"emissions_kg": info["emissions_kg"].sum()} if "carbon" in task.trace.columns else {})


MEASURES: dict[str, Callable[[AnyTask, Info], dict[str, float]]] = {
    "storage": site_measures,
    "deferrable": work_measures,
    "geo": geo_measures,
    "sizing": request_measures,
    "routing": request_measures,
    "day_ahead": day_ahead_measures,
    "data_center": data_center_measures,
    "facility": facility_measures,
    "inference": inference_measures,
}


def measures(task: AnyTask, info: Info) -> dict[str, float]:
    measured = MEASURES[task.problem](task.direct, info)
    if task.has_demand_charges:
        measured["peak_cost"] = info["peak_cost"].sum()
    if getattr(task.config, "carbon_price_per_tonne", 0) and "carbon_cost" in info:
        measured["carbon_cost"] = info["carbon_cost"].sum()
        measured["cost_without_levy"] = (info["cost"] + info["settlement"] - info["carbon_cost"]).sum()
        measured["emissions_kg"] = info["emissions_kg"].sum()
    if task.system_peaks:
        measured["coincident_cost"] = info["coincident_cost"].sum()
    if ageing_costs := [values.sum() for name, values in info.items() if name.endswith("ageing_cost")]:
        measured["ageing_cost"] = sum(ageing_costs)
    return measured

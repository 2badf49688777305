"""A job's record on disk: every step's row of `out`, the names of its columns, and the job's facts."""

import json
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from dc_agents.scoring.play import Played
from dc_envs.core.fields import COMMON, REWARD
from dc_envs.problems.task import AnyTask

# A record without names has its columns in this order, after the common ones, as far as its task reports them.
_SITE = """energy_cost carbon_cost peak_cost battery_cost unmet_cost grid_kw export_kw curtailed_kw unmet_kw price demand_kw
    solar_kw battery_kw level_kwh emissions_kg arrived_kwh served_kwh forced_kwh backlog_kwh mean_delay_hours
    longest_delay_hours day_ahead_cost waste_cost committed_kw wasted_kw"""
_FLEET = """server_kw switch_cost late_cost servers_on offered_load requests_in_system queue_length arrivals served late
    refused queue_mean queue_std sojourn_mean_s sojourn_std_s sojourn_p95_s late_share servers speed"""
_TARIFF = "flat_demand_cost time_of_use_demand_cost fixed_cost minimum_cost"
UNNAMED_COLUMNS = {
    **dict.fromkeys(["storage", "deferrable", "data_center"], f"{_SITE} {_FLEET} {_TARIFF}"),
    **dict.fromkeys(["sizing", "routing"], f"energy_cost price {_FLEET}"),
    "geo": """energy_cost carbon_cost transfer_cost migration_cost unmet_cost demand_kw unmet_kw moved_kw emissions_kg
        price load_kw battery_kw level_kwh grid_kw""",
    "day_ahead": """day_ahead_cost real_time_cost waste_cost hours end_level_kwh committed_kw bought_kw wasted_kw
        shifted_kw level_kwh net_demand_kw price day_ahead_price""",
}


def write_record(path: Path, columns: dict[str, int | slice], played: Played) -> None:
    names = list(columns)
    np.savez_compressed(path, outs=played.outs, columns=names, facts=json.dumps(played.facts, default=repr))


def stored_shape(path: Path) -> tuple[int, ...]:
    """Return the shape of its rows of `out`, without reading them."""
    with ZipFile(path) as record, record.open("outs.npy") as file:
        np.lib.format.read_magic(file)
        return np.lib.format.read_array_header_1_0(file)[0]


def read_record(path: Path, task: AnyTask) -> Played:
    """Read a job's record, with the columns where `task` has them."""
    columns = task.arrays.columns
    with np.load(path) as record:
        stored, facts = record["outs"], json.loads(str(record["facts"]))
        if "columns" in record:
            names = record["columns"].tolist()
        else:
            names = [name for name in [*COMMON, *UNNAMED_COLUMNS[task.problem].split()] if name in columns]
    places = np.r_[(REWARD, *(columns[name] for name in names))]
    outs = np.zeros((*stored.shape[:2], task.arrays.out_size))
    outs[..., places] = stored[..., : len(places)]
    return Played(outs, facts)

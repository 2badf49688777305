"""Each time that the connection could not carry the site, and what gave the kW."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dc_agents.scoring.facility import moved_kw
from dc_envs.core.records import Array
from dc_envs.problems.facility.task import FacilityTask
from dc_envs.problems.site import AnyMeteredTask

UNSERVED = "unserved"


def _moved_kw(task: AnyMeteredTask, info: Mapping[str, Array], rows: slice) -> dict[str, Array]:
    """Return, by part, what it adds to an idle site's draw."""
    if isinstance(task.direct, FacilityTask):
        return moved_kw(task.direct, info, rows)
    others_kw = info["demand_kw"] - task.idle_kw[rows]
    return {"battery": info["battery_kw"]} | ({"less load": others_kw} if len(task.by_name) > 1 else {})


def calls_of(task: AnyMeteredTask, info: Mapping[str, Array], first_row: int) -> pd.DataFrame:
    """A row for each call or outage, indexed by its start. `info` has a run's steps from `first_row` on.

    After `kind` and `hours` come means in kW: what the limit `needed`, what each part gave, and what went unserved."""
    rows = slice(first_row, first_row + len(info["cost"]))
    limit_kw = task.meter.limit_kw[rows]
    is_cut = limit_kw < task.connection[0].grid_limit_kw
    needed_kw = (task.idle_kw[rows] - task.signals["solar"][rows] - limit_kw).clip(0)
    given = [(name, 0.0 - values) for name, values in _moved_kw(task, info, rows).items()]
    columns = [("needed", needed_kw), *given, (UNSERVED, info["unmet_kw"])]
    number = np.cumsum(np.diff(is_cut, prepend=False) & is_cut)[is_cut]
    table = pd.DataFrame(np.column_stack([values for _, values in columns])[is_cut]).groupby(number).mean()
    table.columns = [name for name, _ in columns]
    steps = pd.DataFrame({"start": task.trace.wall[rows][is_cut], "is_down": limit_kw[is_cut] == 0}).groupby(number)
    table.insert(0, "hours", steps.size() * task.hours, allow_duplicates=True)
    table.insert(0, "kind", np.where(steps["is_down"].any(), "outage", "call"), allow_duplicates=True)
    return table.set_index(pd.DatetimeIndex(steps["start"].first()))

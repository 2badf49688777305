"""What each of a facility's parts contributes to a saving."""

from collections.abc import Mapping

import numpy as np

from dc_envs.core.records import Array
from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.part import Part
from dc_envs.parts.throttle import Throttle
from dc_envs.problems.facility.task import FacilityTask


def own_kw(part: Part, info: Mapping[str, Array]) -> Array:
    """Return, by step, what a part adds to an idle site's load by itself."""
    name = part.fields.public_name
    if isinstance(part, Backlog):
        return (info[name("served_kwh")] - info[name("arrived_kwh")]) / part.rules[0].hours
    return info[name("shifted_kw" if isinstance(part, Cooling) else "kw")]


def moved_kw(task: FacilityTask, info: Mapping[str, Array], rows: slice) -> dict[str, Array]:
    """Return, by part, what it adds to an idle site's draw. The cooling of the IT load that a part moves counts for it."""
    moved = {}
    for name, part in task.by_name.items():
        moved[name] = kw = own_kw(part, info)
        if isinstance(part, Throttle | Backlog) and task.cooling:
            moved[name] = kw + task.cooling.resting_kw(kw, task.cooling.rows["kw_per_kw"][rows])
    return moved


def contributions(task: FacilityTask, info: dict[str, Array], first_row: int) -> dict[str, float]:
    """Return each part's saving: the draw that it moves, at the prices and the system's peaks, less what it costs to run.

    Other charges and the settlement are left out."""
    rows = slice(first_row, first_row + len(info["cost"]))
    per_kw = task.signals["price"][rows] * task.hours / 1000
    if task.system_peaks:
        per_kw[task.system_peaks.peaks_in(rows.start, rows.stop) - first_row] += task.system_peaks.rule.rate
    saved = {}
    for name, kw in moved_kw(task, info, rows).items():
        costs = [info.get(f"{name}_{cost}", 0.0) for cost in ("cost", "ageing_cost")]
        saved[name] = float(-kw @ per_kw - sum(map(np.sum, costs)))
    return saved

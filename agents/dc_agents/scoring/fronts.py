"""Trade-offs between objectives: each policy's points, hindsight's, and the share of its hypervolume that each covers."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dc_agents.scoring.play import Played, play
from dc_baselines.hindsight import Oracle
from dc_baselines.lagrangian import hindsight_totals
from dc_baselines.registry import build_priced, policy_type, takes_a_price
from dc_baselines.rollout import episode_costs
from dc_envs.core.config import COST_OBJECTIVE
from dc_envs.core.records import Array
from dc_envs.errors import InputError, require
from dc_envs.problems.measures import usual_price
from dc_envs.problems.task import AnyTask

Point = dict[str, float]  # each objective, and the further price on each measure
# By the number of measures: the prices that are tried for each, as multiples of its usual one.
SWEEPS = {1: (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 16, 64), 2: (0, 1 / 4, 1, 4, 32), 3: (0, 1, 16), 4: (0, 4)}


def check_front(task: AnyTask) -> None:
    """Refuse a front that cannot be drawn, before any work."""
    if not task.config.objectives:
        raise InputError(
            'A front needs an env with objectives. Make it with objectives=["cost", "emissions_share"], say.'
        )
    require("moocore", "fronts")


def _point(task: AnyTask, cost: float, shares: Array) -> Point:
    values = {COST_OBJECTIVE: cost, **dict(zip(task.config.measured, shares.tolist()))}
    return {name: values[name] for name in task.config.objectives}


def point_of(task: AnyTask, played: Played) -> Point:
    """Return the objectives of a policy that has been played: its cost, and each measure as a share of its base."""
    info = task.arrays.info(played.outs)
    amounts, bases = (info[name].sum(axis=(0, 1)) for name in ("measure_amounts", "measure_bases"))
    return _point(task, float(episode_costs(played.outs).sum()), amounts / bases.clip(1e-30))


def swept_points(task: AnyTask, windows: Array, name: str, options: Mapping[str, Any]) -> list[Point]:
    """Play a baseline or the oracle at each of the sweep's prices. One that takes no price gives no points."""
    kind, measures = (
        policy_type(name, task.problem),
        [each for each in task.config.objectives if each != COST_OBJECTIVE],
    )
    if not (issubclass(kind, Oracle) or takes_a_price(name, kind)):
        return []
    points = []
    for multiples in product(SWEEPS[len(measures)], repeat=len(measures)):
        prices = {measure: multiple * usual_price(task, measure) for measure, multiple in zip(measures, multiples)}
        if issubclass(kind, Oracle):
            point = _point(task, *hindsight_totals(kind, task.exact.direct, windows, prices))
        else:
            point = point_of(task, play(task, build_priced(name, task, prices, **options), windows))
        points.append(point | {f"price_on_{measure}": price for measure, price in prices.items()})
    return points


def front_table(task: AnyTask, points: Mapping[str, list[Point]]) -> pd.DataFrame:
    """Tabulate the policies' points. `attrs["hypervolume"]` has each policy's as a share of hindsight's.

    In each objective, the reference point is the worst of all the points, among which is doing nothing."""
    rows = [{"policy": name, "point": k, **point} for name, own in points.items() for k, point in enumerate(own)]
    table, objectives = pd.DataFrame(rows), task.config.objectives
    reference = table[objectives].max()
    hypervolume = require("moocore", "fronts").hypervolume
    volumes = {
        name: float(hypervolume(own[objectives].to_numpy(), ref=reference.to_numpy()))
        for name, own in table.groupby("policy", sort=False)
    }
    whole = volumes.get("oracle") or np.nan
    table.attrs = {
        "hypervolume": {name: volume / whole for name, volume in volumes.items()},
        "reference": reference.to_dict(),
    }
    return table


def front_of_runs(task: AnyTask, runs: Mapping[str, list[Played]]) -> pd.DataFrame:
    """Return the front of a run. A baseline has the points of its sweep, and an agent one for each seed."""
    points = {name: own[0].facts.get("front") or [point_of(task, each) for each in own] for name, own in runs.items()}
    return front_table(task, points)

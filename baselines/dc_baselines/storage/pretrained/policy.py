"""A battery's controller that needs no fitting. docs/pretrained.md says what it has seen, and where it loses.

It plays a form of its env whose observation has, in place of the last day's signals, what the last two weeks say that a
stored kWh is worth. That depends on no action, so it is worked out for many rows at once.
"""

from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from dc_baselines.policy import Policy
from dc_baselines.registry import register
from dc_baselines.storage.pretrained.forecasts import forecasts_at
from dc_baselines.storage.pretrained.inputs import blocks_ahead
from dc_baselines.storage.pretrained.network import CHANCES, WEIGHTS_FILE, Weights, read_weights
from dc_baselines.storage.pretrained.worth import CELLS, SITE_AT, best_shares, worth_by_level
from dc_envs.core.layout import Field, Layout, View
from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing
from dc_envs.parts.battery.part import Battery
from dc_envs.problems.site import AnyMeteredTask, BatterySite

BLANK_SITE = BatterySite.zeros(1)
PRESENT_ENTRIES = SITE_AT + BLANK_SITE.nbytes // 8
MOST_ROWS = 20_000  # of inputs at a time


def check_site(task: AnyMeteredTask) -> None:
    lacks = {
        "a tariff": task.config.tariff,
        "a demand charge": task.config.demand_charge_per_kw,
        "a charge for the system's peaks": task.system_peaks,
        "steps of over an hour": task.hours > 1,
        "calls, outages or their notice": task.config.has_calls,
        "a price_slope": task.config.price_slope,
        "parts other than one battery": task.lone_battery is None,
    }
    if found := [what for what, is_there in lacks.items() if is_there]:
        raise InputError(
            f"pretrained serves one battery under market prices, and cannot take {listing(found)}. Use mpc."
        )


@register("pretrained", problem="storage")
class Pretrained(Policy[AnyMeteredTask]):
    """A forecaster trained on many markets, and a plan for the battery. It is fitted to nothing at the site."""

    plans_for_wear = has_own_form = True

    def __init__(self, task: AnyMeteredTask, weights: str | None = None) -> None:
        """Load the weights. `weights` is a file from `dc-envs pretrain`, in place of the packaged ones."""
        self.weights = read_weights(Path(weights).expanduser() if weights else WEIGHTS_FILE)
        super().__init__(self.form_of(task, range(0)))

    def act(self, seen: View) -> Array:
        obs = seen.obs  # it begins with the level
        return best_shares(BLANK_SITE, obs[:, 0], obs[:, -CELLS - PRESENT_ENTRIES : -CELLS], obs[:, -CELLS:])

    def form_of(self, task: AnyMeteredTask, rows: range) -> AnyMeteredTask:
        """Return the task with the observation that this policy reads.

        Its observation says what the battery is, so the policy serves any site."""
        form = copy(cast(AnyMeteredTask, task.direct))
        check_site(form)
        sizes = {"present": PRESENT_ENTRIES, "worth": CELLS}
        own = [Field(name, "linear", shape=(size,)) for name, size in sizes.items()]
        form.layout = Layout(form.arrays.observed + own)
        form.spaces = replace(form.spaces, layout=form.layout, as_dict=False)
        form.features = np.zeros((len(form.features), sum(sizes.values())), np.float32)
        for first in range(rows.start, rows.stop, MOST_ROWS):
            some = np.arange(first, min(first + MOST_ROWS, rows.stop))
            form.features[some] = np.hstack([_present(form, some), _worth(form, some, self.weights)])
        form.features[rows.stop] = form.features[rows.stop - 1]
        return form


def _present(task: AnyMeteredTask, rows: Array) -> Array:
    battery, now = task.batteries[0], task.signals[rows]
    read = task.signals[np.maximum(rows - task.config.meter_delay_steps, 0)]
    sites = BatterySite.joined(battery.cells, task.meter.connections.take(rows, mode="clip"))
    deeper = np.tile(_deeper(battery), (len(rows), 1))
    signals = now["hours"], read["demand"] - read["solar"], now["price"], now["levy"]
    return np.column_stack([*signals, deeper, structured_to_unstructured(sites, float)])


def _deeper(battery: Battery) -> Array:
    """Return, by cell of the level, what a kWh from there wears beyond the shallowest's."""
    cells = battery.cells[0]
    depths = (1 - (np.arange(CELLS) + 0.5) / CELLS) * (1 - cells.reserve_kwh / max(cells.capacity_kwh, 1e-9))
    return cells.replacement_cost * battery.deeper[0, (depths * battery.deeper.shape[1]).astype(int)]


def _worth(task: AnyMeteredTask, rows: Array, weights: Weights) -> Array:
    battery, hours = task.batteries[0], blocks_ahead(task.step_s)[1] * task.hours
    sites = BatterySite.joined(battery.cells, task.connection)
    return worth_by_level(sites, _deeper(battery), hours, CHANCES, forecasts_at(task, rows, weights))

"""`reserve_minutes` as each battery's reserve in kWh."""

from collections.abc import Sequence

import numpy as np

from dc_envs.core.records import Array
from dc_envs.parts.battery.settings import BatterySettings


def load_shares(batteries: Sequence[BatterySettings], minutes: float, load_kw: float) -> Array:
    """Return the share of the load that each battery must be able to carry for so many minutes.

    Shares go by capacity. What one battery's rate or capacity cannot carry goes to the others, if they can carry it."""
    capacity_kwh = np.array([each.capacity_kwh for each in batteries])
    lasting_kw = capacity_kwh * [each.discharge_efficiency for each in batteries] * 60 / max(minutes, 1e-30)
    most = np.minimum([each.discharge_kw for each in batteries], lasting_kw * (1 - 1e-12)) / max(load_kw, 1e-30)
    shares = capacity_kwh / capacity_kwh.sum()
    if most.sum() < 1:
        return shares
    is_full = np.zeros(len(batteries), bool)
    while (shares > most).any() and not is_full.all():
        is_full |= shares > most
        weights = capacity_kwh * ~is_full
        shares = np.where(is_full, most, (1 - most[is_full].sum()) * weights / max(weights.sum(), 1e-30))
    return shares


def rate_caveats(batteries: Sequence[BatterySettings], load_kw: float) -> list[str]:
    """Warn if the batteries cannot give the load that their reserve is meant to carry."""
    discharge_kw = sum(each.discharge_kw for each in batteries if each.capacity_kwh)
    if discharge_kw >= load_kw:
        return []
    return [
        f"The reserve of reserve_minutes is for a load of {load_kw:,.0f} kW, and the batteries that hold it can give "
        f"{discharge_kw:,.0f} kW. They cannot carry the site through an outage alone. Raise discharge_kw."
    ]

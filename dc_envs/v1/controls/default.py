"""The control of a part that has none of its own, such as a user's.

Its action is handed on. Its state is observed as in -v0, and counts at the reference price as far as the part's `worth` says.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot
from dc_envs.core.records import Record, Table
from dc_envs.parts.part import Part
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.control import ControlSteps, Now, PartControl, end_to_end
from dc_envs.v1.inputs.site_rows import SiteRows


class StoredEnergy(Record):
    """A number in a part's state that stands for energy."""

    column: int
    first: float
    kwh_per_unit: float


class DefaultControls(NamedTuple):
    stores: Table[StoredEnergy]


@inlined
def _add_worth(controls: DefaultControls, money: float, env: Slot, now: Now) -> float:
    for store in controls.stores:
        money += (env.state[store.column] - store.first) * store.kwh_per_unit * now.prices.reference * 1e-3
    return money


class DefaultControl(PartControl):
    steps = ControlSteps(add_worth=_add_worth)

    def __init__(self, part: Part, task: AnyMeteredTask, rows: SiteRows) -> None:
        super().__init__(part, task, rows)
        of_state = [part.fields.public_name(field.name) for field in part.fields.observed]
        self.direct_fields = of_state + [task.fields_of_columns[name] for name in getattr(part, "columns", ())]

    @classmethod
    def tables(cls, controls: Sequence[Self], task: AnyMeteredTask, rows: SiteRows) -> DefaultControls:
        stores = [
            StoredEnergy.table(column=fields.at["state"][name], first=fields.state[name], kwh_per_unit=kwh)
            for fields, worth in ((each.part.fields, each.part.worth) for each in controls)
            for name, kwh in worth.items()
        ]
        return DefaultControls(end_to_end(StoredEnergy, stores))

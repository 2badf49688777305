"""The -v1 interface of a site with one meter. It makes one call for each kind of control in `controls/kinds.py`."""

from collections.abc import Collection, Sequence
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import Slot, named
from dc_envs.core.in_turn import in_turn, one_by_one
from dc_envs.core.kernel import prefetch
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Table
from dc_envs.parts.meter.coincident import SystemRow
from dc_envs.parts.part import Part
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.controls.bold import Bold, boldness_of
from dc_envs.v1.controls.control import Control, Now, PartControl, SiteLoad
from dc_envs.v1.controls.kinds import CONTROLS
from dc_envs.v1.inputs.site_rows import Alert, PriceRow, SiteRows
from dc_envs.v1.interface import Interface
from dc_envs.v1.stepping import InterfaceSteps

NO_CEILING_KW = float("inf")


class SiteTables(NamedTuple):
    controls: tuple[object, ...]  # the tables of each kind, in the order in which they clear
    rows: Table[PriceRow]
    per_kw: float
    has_bold: bool
    alerts: Table[Alert]  # a record for each row if there is a coincident peak, and otherwise none
    system: Table[SystemRow]
    meter_at: Array


def controls_for(kinds: Collection[type[Part]]) -> list[type[PartControl]]:
    """Pick the controls of some kinds of part, so that a problem's kernel holds no code for the others."""
    return [control for kind, control in CONTROLS.items() if kind in kinds]


@inlined
def _reward(site: SiteTables, env: Slot, saved: float) -> float:
    """Scale a saving. The charge for the system's peak counts as expected, in place of the one that is billed."""
    if len(site.alerts):
        alert, info = site.alerts[env.row], named(env.out, site.meter_at[0].info)
        saved += info.coincident_cost - site.system[env.row].idle_charge
        saved += alert.charge_per_kw * (alert.idle_grid_kw - info.grid_kw)
    return saved / site.rows[env.row].reward_scale


@inlined
def _fetch_rows(site: SiteTables, row: int) -> None:
    prefetch(site.rows, row)


def site_steps(kinds: Sequence[type[PartControl]]) -> InterfaceSteps:
    """Make the inlined functions of a site that has these kinds of control."""
    all_to_orders = in_turn({place: kind.steps.to_orders for place, kind in enumerate(kinds)})
    add_all_worth = in_turn({place: kind.steps.add_worth for place, kind in enumerate(kinds)})
    observe_all = one_by_one({place: kind.steps.observe for place, kind in enumerate(kinds)})

    @inlined
    def to_orders(site: SiteTables, env: Slot, orders: Array) -> None:
        prices = site.rows[env.row]
        now = Now(prices, site.per_kw, boldness_of(env.action[-1]) if site.has_bold else 0.0)
        all_to_orders(site.controls, SiteLoad(prices.net_kw, NO_CEILING_KW), env, now, orders)

    @inlined
    def worth(site: SiteTables, env: Slot) -> float:
        return add_all_worth(site.controls, 0.0, env, Now(site.rows[env.row], site.per_kw, 0.0))

    @inlined
    def observe(site: SiteTables, env: Slot, obs: Array) -> None:
        observe_all(site.controls, env, Now(site.rows[env.row], site.per_kw, 0.0), obs)

    return InterfaceSteps(to_orders, worth, _reward, observe, _fetch_rows)


def _prefixed(name: str, field: str) -> str:
    return f"{name}_{field}"


class SiteInterface(Interface):
    kinds: ClassVar[Sequence[type[PartControl]]]

    def __init__(self, task: AnyMeteredTask, spared_kw: Array | float = 0.0) -> None:
        """Make a control for each part. `spared_kw` is what the site usually draws less than an idle one, beside its stores."""
        self.task = task
        self.rows = rows = task.shared.once("site rows", lambda: SiteRows(task, spared_kw))
        self.of_parts = [
            CONTROLS.get(type(part), CONTROLS[Part])(part, task, rows) for part in [*task.by_name.values(), task.meter]
        ]
        for name, control in zip(task.by_name, self.of_parts):
            control.fields.public_name = partial(_prefixed, name)
        has_ranges = task.config.draw_limit or any(each.orders and not each.hands_on for each in self.of_parts)
        self.has_bold = bool(has_ranges and task.spaces.choices is None)
        self.of_site = [Control.observing(rows.features), *([Bold()] if self.has_bold else [])]
        self.controls = [*self.of_parts, *self.of_site]
        self.direct_fields = [name for control in self.of_parts for name in control.direct_fields]
        self.summed_up_columns = [each.column for each in rows.forecasts]

    def _of_kind(self, kind: type[PartControl]) -> list[PartControl]:
        return [control for control in self.of_parts if type(control) is kind]

    @cached_property
    def site_tables(self) -> SiteTables:
        task, rows, meter = self.task, self.rows, self.task.meter.tables
        controls = tuple(kind.tables(self._of_kind(kind), task, rows) for kind in self.kinds)
        return SiteTables(
            controls, rows.table, 1 / task.power_scale, self.has_bold, rows.alerts, meter.system, meter.at
        )

    def tables(self, own_arrays: Sequence[Array]) -> tuple[object, ...]:
        return self.site_tables

    def fill_actions(self, seen: View, orders: Array, actions: Array) -> None:
        super().fill_actions(seen, orders, actions)
        net_kw = seen.net_load * self.task.power_scale
        for control in (control for kind in self.kinds for control in self._of_kind(kind) if control.entries):
            actions[:, control.entries], net_kw = control.action_and_load(seen, orders[:, control.orders], net_kw)

    def caveats(self) -> list[str]:
        return list(dict.fromkeys(caveat for control in self.of_parts for caveat in control.caveats()))

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:
        for control in self.of_parts:
            control.vary_start(state, envs, rows)

"""Users' steps over a batch. Compiled code copies their fields to a bus, which has a row a field and a column an env,
and back again. The arrays that a step sees are views of that bus and are made once, so a call costs little."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dc_envs.core.compiling import compiled_no_alloc
from dc_envs.core.fields import COST, SETTLEMENT, STORED_VALUE
from dc_envs.core.kernel import END, ROW, bound, clamp, running
from dc_envs.core.layout import Coding
from dc_envs.core.names import Names
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import ObservationRow, observe_value
from dc_envs.core.timeline import Timeline
from dc_envs.errors import InputError
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.own.reports import Reports
from dc_envs.parts.part import Part

ACTION, STATE, COLUMN, READING, DRAW, PAYMENT, REPORT, EMISSION = range(8)  # what a row of the bus holds
LOAD = 0  # the first row, which has no link: the site's load before its generators and batteries
ALL_FINITE = -1


class BusRow(Record):
    """Ties a row of the bus to its columns in the batch's arrays."""

    kind: int
    column: int
    obs: int
    info: int
    worth: float
    first: float
    settles: int  # whether this is the last call of the step that can change it


@compiled_no_alloc
def _gather(
    links: Table[BusRow],
    columns: Array,
    bus: Array,
    load_at: int,
    clock: Array,
    state: Array,
    actions: Array,
    obs: Array,
    out: Array,
) -> int:
    for i in range(len(clock)):
        row = min(clock[i, ROW], len(columns) - 1)
        bus[LOAD, i] = out[i, load_at]
        for k, link in enumerate(links):
            value = 0.0
            if link.kind == ACTION:
                value = clamp(actions[i, link.column], -1.0, 1.0)
            elif link.kind == STATE:
                value = state[i, link.column]
            elif link.kind == COLUMN:
                value = columns[row, link.column]
            elif link.kind == READING or link.kind == REPORT:
                value = out[i, link.info]
            bus[k + 1, i] = value
    return 0


@compiled_no_alloc
def _scatter(
    links: Table[BusRow],
    reference: Array,
    codings: Table[Coding],
    bus: Array,
    load_at: int,
    clock: Array,
    state: Array,
    actions: Array,
    obs: Array,
    out: Array,
) -> int:
    """Copy the bus back to the batch, and observe the parts' state.

    Returns the place on the bus of a number that is not finite, if there is one."""
    for i in range(len(clock)):
        is_running, row = len(actions) > 0 and running(clock, i), clock[i, ROW]
        for k, link in enumerate(links):
            value = bus[k + 1, i]
            if is_running and link.kind != ACTION and link.kind != COLUMN and link.kind != READING:
                if not np.isfinite(value):
                    return k * len(clock) + i
                adds_up = link.kind == PAYMENT or link.kind == EMISSION
                out[i, link.info] = out[i, link.info] + value if adds_up else value
                if link.kind == DRAW:
                    out[i, load_at] += value
                elif link.kind == PAYMENT:
                    out[i, COST] += value
                elif link.kind == STATE:
                    out[i, STORED_VALUE] += link.worth * (value - state[i, link.column]) * reference[row] * 1e-3
                    state[i, link.column] = value
                    if link.settles and row + 1 == clock[i, END]:
                        out[i, SETTLEMENT] += link.worth * (link.first - value) * reference[row] * 1e-3
            if link.kind == STATE and len(obs):
                observe_value(ObservationRow(obs[i], codings), link.obs, state[i, link.column])
    return ALL_FINITE


class SiteColumns(NamedTuple):
    """What users' parts need of their site."""

    trace: dict[str, Array]  # those that any of them reads
    reference: Array  # the reference price
    codings: Table[Coding]
    meter_info: np.record  # where the meter's fields are in `out`
    parts: Sequence[Part]  # all of the site's, in the order in which they act


def _links(own: OwnPart, site: SiteColumns, method: str) -> dict[str, Table[BusRow]]:
    """Return a part's rows of the bus, by the names that the part's `step` or `bill` has for them."""
    at, link = own.fields.at[0], BusRow.table
    links = {f"action.{name}": link(kind=ACTION, column=at["action"][name]) for name in own.actions}
    for name, first in own.state.items():
        places = {"column": at["state"][name], "obs": at["obs"][name], "info": at["info"][name]}
        settles = method == own.methods[-1]
        links[f"state.{name}"] = link(
            kind=STATE, worth=own.worth.get(name, 0.0), first=first, settles=settles, **places
        )
    links |= {f"trace.{name}": link(kind=COLUMN, column=list(site.trace).index(name)) for name in own.columns}
    links |= {f"info.{name}": link(kind=REPORT, info=at["info"][name]) for name in own.info}
    links["cost"] = link(kind=PAYMENT, info=at["info"]["cost"])
    if method == "step":
        emitted = link(kind=EMISSION, info=site.meter_info["emissions_kg"])
        return links | {"kw": link(kind=DRAW, info=at["info"]["kw"]), "emissions_kg": emitted}
    readings = {name: link(kind=READING, info=site.meter_info[name]) for name in ("grid_kw", "export_kw")}
    return links | readings | {"kw": link(kind=READING, info=at["info"]["kw"])}


def _now(rows: dict[str, Array], hours: float, load_kw: Array, method: str, reports: Reports) -> Names:
    """Make what a part's `step` or `bill` is given, from its rows of the bus."""

    def group(prefix: str) -> dict[str, Array]:
        return {name.removeprefix(prefix): row for name, row in rows.items() if name.startswith(prefix)}

    given = {
        "hours": hours,
        "load_kw": load_kw,
        "action": Names("now.action", group("action.")),
        "trace": Names("now.trace", group("trace.")),
        "state": Names("now.state", {}, group("state.")),
        "info": Names("now.info", {}, group("info."), reports),
    }
    if method == "step":
        return Names("now", given, {name: rows[name] for name in ("kw", "cost", "emissions_kg")})
    return Names("now", given | {name: rows[name] for name in ("kw", "grid_kw", "export_kw")}, {"cost": rows["cost"]})


class _Calls:
    """One method of all the parts that have it, tied to one batch."""

    def __init__(
        self, method: str, parts: Sequence[OwnPart], site: SiteColumns, timeline: Timeline, clock: Array, state: Array
    ) -> None:
        self.method, self.timeline, self.clock = method, timeline, clock
        by_part = [_links(own, site, method) for own in parts]
        self.owners = [(own, name) for own, links in zip(parts, by_part) for name in links]
        links = np.concatenate([link for links in by_part for link in links.values()])
        bus = np.zeros((1 + len(links), len(clock)))
        self.load_kw, rows, hours = bus[LOAD], iter(bus[1:]), timeline.row_s / 3600
        self.calls = []
        on_bus: dict[str, Array] = {}
        for own, names in zip(parts, by_part):
            own_rows = dict(zip(names, rows))
            have_acted = site.parts.index(own) if method == "step" else len(site.parts)
            reports = Reports(site.parts[:have_acted], site.parts[have_acted:], state)
            reports.on_bus = dict(on_bus)
            now = _now(own_rows, hours, self.load_kw, method, reports)
            self.calls.append((own, getattr(own.part, method), now, reports))
            for name, row in own_rows.items():
                group, _, field = name.rpartition(".")
                if group in ("state", "info") or (method == "step" and name in ("kw", "cost")):
                    on_bus[own.fields.public_name(field)] = row
        table, load_at = np.column_stack([*site.trace.values(), site.reference]), int(site.meter_info["demand_kw"])
        self.gather = bound(_gather, links, table, bus, load_at, clock, state)
        reference = np.ascontiguousarray(site.reference)
        self.scatter = bound(_scatter, links, reference, site.codings, bus, load_at, clock, state)

    def __call__(self, actions: Array, obs: Array, out: Array) -> None:
        if len(actions):
            self.gather(actions, obs, out)
            earlier = None
            for own, call, now, reports in self.calls:
                reports.out = out
                if earlier is not None and self.method == "step":
                    self.load_kw += earlier.kw
                try:
                    if call(now) is not None:
                        raise InputError("It returned a value. Set now.kw and now.cost instead.")
                except Exception as error:
                    raise own.blamed(self.method, error) from error
                earlier = now
        if (place := self.scatter(actions, obs, out)) != ALL_FINITE:
            link, i = divmod(place, len(self.clock))
            own, name = self.owners[link]
            when = self.timeline.stamp(self.clock[i, ROW])
            raise own.blamed(self.method, InputError(f"now.{name} is NaN or infinite at {when}."))


def calls_of(
    method: str, parts: Sequence[OwnPart], site: SiteColumns, timeline: Timeline, clock: Array, state: Array
) -> Callable[[Array, Array, Array], None]:
    """A stage of a batch's step that calls `step` or `bill`. The first adds the parts' draws to the site's load."""
    having = [own for own in parts if method in own.methods]
    return _Calls(method, having, site, timeline, clock, state) if having else lambda *_: None

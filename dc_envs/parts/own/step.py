"""Users' steps over a batch. Compiled code copies their fields to a bus, which has a row a field and a column an env,
and back again. The arrays that a step sees are views of that bus and are made once, so a call costs little."""

from collections.abc import Sequence

import numpy as np

from dc_envs.core.compiling import compiled_lean
from dc_envs.core.fields import COST, SETTLEMENT, STORED_VALUE
from dc_envs.core.kernel import END, ROW, bound, clamp, running
from dc_envs.core.layout import Coding
from dc_envs.core.names import Names
from dc_envs.core.records import Array, Record, Table
from dc_envs.core.stepping import Display, show
from dc_envs.core.timeline import Timeline
from dc_envs.errors import InputError
from dc_envs.parts.own.part import OwnPart

ACTION, STATE, COLUMN, DRAW, PAYMENT, REPORT = range(6)  # what a row of the bus holds
LOAD = 0  # the first row, which has no link: the site's load before its batteries
ALL_FINITE = -1


class Link(Record):
    """Ties a row of the bus to its columns in the batch's arrays."""

    kind: int
    column: int
    obs: int
    info: int
    worth: float
    first: float


@compiled_lean
def _gather(
    links: Table[Link],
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
            bus[k + 1, i] = value
    return 0


@compiled_lean
def _scatter(
    links: Table[Link],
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
    """Also observes. Returns the place on the bus of a number that is not finite, if there is one."""
    for i in range(len(clock)):
        is_running, row = len(actions) > 0 and running(clock, i), clock[i, ROW]
        for k, link in enumerate(links):
            value = bus[k + 1, i]
            if is_running and link.kind != ACTION and link.kind != COLUMN:
                if not np.isfinite(value):
                    return k * len(clock) + i
                out[i, link.info] = value
                if link.kind == DRAW:
                    out[i, load_at] += value
                elif link.kind == PAYMENT:
                    out[i, COST] += value
                elif link.kind == STATE:
                    out[i, STORED_VALUE] += link.worth * (value - state[i, link.column]) * reference[row] * 1e-3
                    state[i, link.column] = value
                    if row + 1 == clock[i, END]:
                        out[i, SETTLEMENT] += link.worth * (link.first - value) * reference[row] * 1e-3
            if link.kind == STATE and len(obs):
                show(Display(obs[i], codings), link.obs, state[i, link.column])
    return ALL_FINITE


def _links(own: OwnPart, column_names: list[str]) -> dict[str, Table[Link]]:
    """By the names that the part's step has for them."""
    at, link = own.fields.at[0], Link.table
    links = {f"action.{name}": link(kind=ACTION, column=at["action"][name]) for name in own.actions}
    for name, first in own.state.items():
        places = {"column": at["state"][name], "obs": at["obs"][name], "info": at["info"][name]}
        links[f"state.{name}"] = link(kind=STATE, worth=own.worth.get(name, 0.0), first=first, **places)
    links |= {f"trace.{name}": link(kind=COLUMN, column=column_names.index(name)) for name in own.columns}
    links |= {f"info.{name}": link(kind=REPORT, info=at["info"][name]) for name in own.info}
    return links | {"kw": link(kind=DRAW, info=at["info"]["kw"]), "cost": link(kind=PAYMENT, info=at["info"]["cost"])}


def _now(rows: dict[str, Array], hours: float, load_kw: Array) -> Names:
    """What a part's step is given, from its rows of the bus."""

    def group(prefix: str) -> dict[str, Array]:
        return {name.removeprefix(prefix): row for name, row in rows.items() if name.startswith(prefix)}

    given = {
        "hours": hours,
        "load_kw": load_kw,
        "action": Names("now.action", group("action.")),
        "trace": Names("now.trace", group("trace.")),
        "state": Names("now.state", {}, group("state.")),
        "info": Names("now.info", {}, group("info.")),
    }
    return Names("now", given, {"kw": rows["kw"], "cost": rows["cost"]})


class OwnSteps:
    """Tied to one batch. It adds the parts' draws to the column `load_at` of `out`.

    `columns` are those of the trace that any of them reads, and `reference` is the reference price."""

    def __init__(
        self,
        parts: Sequence[OwnPart],
        columns: dict[str, Array],
        reference: Array,
        codings: Table[Coding],
        timeline: Timeline,
        load_at: int,
        clock: Array,
        state: Array,
    ) -> None:
        self.timeline, self.clock = timeline, clock
        by_part = [_links(own, list(columns)) for own in parts]
        self.owners = [(own, name) for own, links in zip(parts, by_part) for name in links]
        links = np.concatenate([link for links in by_part for link in links.values()])
        bus = np.zeros((1 + len(links), len(clock)))
        self.load_kw, rows = bus[LOAD], iter(bus[1:])
        self.steps = [
            (own, own.part.step, _now(dict(zip(names, rows)), timeline.row_s / 3600, self.load_kw))  # type: ignore[attr-defined]
            for own, names in zip(parts, by_part)
        ]
        table = np.column_stack([*columns.values(), reference])
        self.gather = bound(_gather, links, table, bus, load_at, clock, state)
        self.scatter = bound(_scatter, links, np.ascontiguousarray(reference), codings, bus, load_at, clock, state)

    def __call__(self, actions: Array, obs: Array, out: Array) -> None:
        if len(actions):
            self.gather(actions, obs, out)
            earlier = None
            for own, step, now in self.steps:
                if earlier is not None:
                    self.load_kw += earlier.kw
                try:
                    if step(now) is not None:
                        raise InputError("It returned a value. Set now.kw and now.cost instead.")
                except Exception as error:
                    raise own.blamed("step", error) from error
                earlier = now
        if (place := self.scatter(actions, obs, out)) != ALL_FINITE:
            link, i = divmod(place, len(self.clock))
            own, name = self.owners[link]
            raise own.blamed(
                "step", InputError(f"now.{name} is NaN or infinite at {self.timeline.stamp(self.clock[i, ROW])}.")
            )

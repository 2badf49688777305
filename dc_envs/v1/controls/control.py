"""What every control has in common. A control is all that -v1 knows of one part.

It turns entries of the action into the part's *orders*, which are -v0's action. It also says what is observed of the
part, and what its state is worth in the reward.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.in_turn import unchanged
from dc_envs.core.layout import Feature, Field, View
from dc_envs.core.records import Array, R, Table
from dc_envs.parts.part import Part
from dc_envs.problems.site import AnyMeteredTask
from dc_envs.v1.inputs.site_rows import PriceRow, SiteRows

HALVINGS = 40
ROUNDING = 1e-9


class Control:
    """Some entries of the action and some fields of the observation. This class hands its entries on as orders."""

    bold_range: ClassVar[float] = 1.0  # how many times `bold` widens its entries

    def __init__(self, orders: Sequence[int], fields: Fields | None = None) -> None:
        self.orders = list(orders)  # its entries of -v0's action
        self.hands_on = fields is None  # whether its entries are its orders
        self.fields = fields or Fields(actions={"entries": (len(orders),)})
        self.entries: list[int] = []  # of -v1's action; set when that is laid out

    @staticmethod
    def observing(features: Sequence[Feature]) -> "Control":
        """Make a control that has no action."""
        return Control([], Fields(features=features))

    def field(self, seen: View, name: str) -> Array:
        """Read one of its own fields from some observations."""
        return getattr(seen, self.fields.public_name(name))

    def action_for_orders(self, seen: View, orders: Array) -> Array:
        """Return the entries that ask for these orders, as nearly as any can. Both have a row an env."""
        return orders


class Now(NamedTuple):
    """What every control of a site is told of the present row."""

    prices: PriceRow
    per_kw: float  # 1 / the site's power scale
    boldness: float  # from 0 to 1, while orders are made


class SiteLoad(NamedTuple):
    """The site's load, as each control's orders leave it for the next."""

    net_kw: float
    ceiling_kw: float  # up to which batteries may charge


class ControlSteps(NamedTuple):
    """The inlined functions of one kind of control, over all of a site's parts of that kind."""

    to_orders: Callable[..., Any] = unchanged  # (tables, load, env, now, orders), and returns the SiteLoad after it
    add_worth: Callable[..., Any] = unchanged  # (tables, money, env, now), and returns the money with its state's worth
    observe: Callable[..., Any] = unchanged  # (tables, env, now, obs)


class PartControl(Control):
    """The control of a part behind a meter. A kind's class declares its fields, makes its tables and names its steps."""

    steps: ClassVar[ControlSteps]
    action: ClassVar[str]  # the name of its one entry
    observed: ClassVar[Sequence[Field]] = ()
    direct_fields: Sequence[str] = ()  # those of -v0's observation that it keeps

    def __init__(self, part: Part, task: AnyMeteredTask, rows: SiteRows) -> None:
        """Hand the part's entries on, until `take_over` is called."""
        super().__init__(task.arrays.entries[part.fields])
        self.part, self.task, self.rows = part, task, rows

    def take_over(self, features: Sequence[Feature] = ()) -> None:
        """Give the part this kind's action and fields."""
        self.hands_on = False
        self.fields = Fields(actions=scalars(self.action), observed=self.observed, features=features)

    @classmethod
    def tables(cls, controls: Sequence[Self], task: AnyMeteredTask, rows: SiteRows) -> tuple[object, ...]:
        """Make the tables that its steps take. They must have the same types for any number of controls, also none."""
        raise NotImplementedError

    @classmethod
    def columns(cls, controls: Sequence[Self]) -> Array:
        """Join the tables `at` of those controls that have taken over."""
        blank = Fields(actions=scalars(cls.action), observed=cls.observed).blank_table(0)
        return np.concatenate([blank, *(each.fields.at for each in controls if not each.hands_on)], dtype=blank.dtype)

    def action_and_load(self, seen: View, orders: Array, net_kw: Array) -> tuple[Array, Array]:
        """Return the bold entries that ask for these orders at this load of the site, and the load that they leave."""
        return self.action_for_orders(seen, orders), net_kw

    def vary_start(self, state: Array, envs: Array, rows: Array) -> None:
        """Change the state of some training episodes as earlier control might have."""

    def caveats(self) -> list[str]:
        """List what the short observation leaves out, though it matters."""
        return []


def end_to_end(record: type[R], tables: Iterable[Table[R]]) -> Table[R]:
    """Join tables end to end. With no tables, return an empty one."""
    return cast(Table[R], np.concatenate([record.zeros(0), *tables], dtype=record.DTYPE))


def evenly_scattered(rows: Array) -> Array:
    """Return a share from 0 to 1 for each row, which differs widely between neighbouring rows."""
    return (rows * (np.sqrt(5) - 1) / 2) % 1


def solve_rising(function: Callable[[Array], Array], wanted: Array) -> Array:
    """Find the entries in [-1, 1] at which a function that never falls has these values. Where it is flat, take the middle."""
    targets = np.stack([wanted - ROUNDING, wanted + ROUNDING])
    low, high = np.full(targets.shape, -1.0), np.ones(targets.shape)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_short = function(middle) < targets
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return high.mean(axis=0)

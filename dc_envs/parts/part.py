"""What every part has in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self, get_origin, get_type_hints

from pydantic import create_model

from dc_envs.core.arrays import Fields
from dc_envs.core.config import Settings
from dc_envs.core.in_turn import unchanged
from dc_envs.core.records import Array
from dc_envs.parts.future import Future

DECLARATIONS = ("fields", "actions", "state", "worth", "lasting", "info", "columns")


class Steps(NamedTuple):
    """The inlined functions of one kind of part, over all of a facility's parts of that kind.

    The first two return the amount that they are given, with the kind's share in it."""

    run_in_hall: Callable[..., Any] = unchanged  # (tables, load_kw, env, signals). Generators and batteries run apart
    add_owed_kwh: Callable[..., Any] = unchanged  # (tables, kwh, env): what the episode's end must make up for
    observe: Callable[..., Any] = unchanged  # (tables, env, observation)


class Part:
    """A thing at a site that draws power, keeps state or costs money. Subclass it for Facility-v0; see docs/parts.md.

    Its annotated attributes are its settings, which the constructor takes and checks. It may declare:

    | Name | Meaning |
    |---|---|
    | `actions` | the names of its entries of the action. Each is in [-1, 1], and 0 is doing nothing |
    | `state` | by name, the numbers that it keeps, as an episode finds them. They are observed |
    | `worth` | by name, the kWh of electricity that a unit of its state stands for |
    | `lasting` | the names of state that must not start anew with each scored episode, such as a permit's hours |
    | `info` | the names of further numbers that its step reports |
    | `columns` | the columns of the trace that it reads. They are observed, and `mpc` forecasts them |
    | `step(now)` | sets `now.kw`, `now.cost`, `now.emissions_kg` and the state, for a batch of envs |
    | `bill(now)` | runs after the meter, reads `now.grid_kw` and `now.export_kw`, and sets `now.cost` and the state |
    | `plan(ahead)` | the same as a linear program, for `oracle` and `mpc` |
    """

    fields: Fields
    lasting: Sequence[str] = ()
    worth: Mapping[str, float] = {}
    _runs_at_a_price: ClassVar[bool] = False  # whether each kWh that it takes off the load is lost work or burnt fuel

    def __init__(self, **settings: Any) -> None:
        vars(self).update(settings_type(type(self)).parse(settings, f"{type(self).__name__}."))

    @classmethod
    def declaring(cls, fields: Fields) -> "Part":
        """Make a part for what a problem keeps and reports itself."""
        part = cls()
        part.fields = fields
        return part

    def caveats(self) -> list[str]:
        """List where it departs from what the user asked for."""
        return []

    def state_to_report(self) -> dict[str, tuple[float, float]]:
        """The numbers of its state that a real site must give, each with its least and most."""
        return {}

    def applied_action(self, action: Array, info: Mapping[str, float]) -> Array:
        """Return the action that asks for what a step did, which the site's protection may have raised."""
        return action

    def as_order(self, action: Array, info: Mapping[str, float]) -> dict[str, float]:
        """Return what the equipment is told, from the part's entries of an action and the fields that its step then
        reported."""
        return dict(zip(self.fields.actions, action.clip(-1, 1).tolist()))

    def added_kw(self, info: Mapping[str, float]) -> float:
        """Return what its action has added to the load in a step, unless it gives way to the connection by itself."""
        return 0.0

    def begin(self, state: Array, envs: Array, rows: Array) -> None:
        """Set whatever of its state depends on the row at which an episode starts. `rows` has one for each of `envs`."""

    def _imagining(self, future: Future) -> Self:
        """Return a copy whose tables by row are those of this future. A part that has none returns itself."""
        return self


def settings_type(kind: type) -> type[Settings]:
    fields: dict[str, Any] = {
        name: (hint, getattr(kind, name, ...))
        for name, hint in get_type_hints(kind, include_extras=True).items()
        if name not in DECLARATIONS and not name.startswith("_") and get_origin(hint) is not ClassVar
    }
    return create_model(f"{kind.__name__}Settings", __base__=Settings, **fields)

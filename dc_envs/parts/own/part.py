"""A user's part under its name, with its declarations checked and turned into fields."""

import keyword
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Real

import numpy as np

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.layout import Field
from dc_envs.core.linear import Linear
from dc_envs.core.names import Names
from dc_envs.errors import InputError, listing
from dc_envs.parts.ahead import Ahead
from dc_envs.parts.part import Part

MOST_NAMES = 64


def is_name(name: object) -> bool:
    return isinstance(name, str) and name.isidentifier() and not name.startswith("_") and not keyword.iskeyword(name)


class OwnPart(Part):
    _runs_at_a_price = True

    def __init__(self, name: str, part: Part) -> None:
        self.name, self.part = name, part
        self.title = f"the part {name!r} ({type(part).__name__})"
        self.methods = [method for method in ("step", "bill") if callable(getattr(part, method, None))]
        if not self.methods:
            raise InputError(
                f"There is no `step` in {self.title}. Give it a method step(self, now); see docs/parts.md."
            )
        self.actions, self.info, self.columns = map(self._names, ("actions", "info", "columns"))
        self.state, self.worth = self._numbers("state"), self._numbers("worth")
        for stray in self.worth.keys() - self.state.keys():
            raise InputError(f"`worth` of {self.title} names {stray!r}, which is not in its `state`.")
        self.lasting = self._names("lasting")
        for stray in set(self.lasting) - self.state.keys():
            raise InputError(f"`lasting` of {self.title} names {stray!r}, which is not in its `state`.")
        reported = ["kw", "cost", *self.state, *self.info]
        for repeated in {entry for entry in reported if reported.count(entry) > 1}:
            raise InputError(
                f"{repeated!r} stands twice among kw, cost, `state` and `info` of {self.title}. Rename one."
            )
        self.has_plan = callable(getattr(part, "plan", None))
        self.fields = Fields(
            state=self.state,
            actions=scalars(*self.actions),
            observed=[Field(entry, "asinh", self.scale(entry)) for entry in self.state],
            info=scalars(*reported),
        )

    def scale(self, entry: str) -> float:
        return max(abs(self.state[entry]), 500.0 if entry.endswith(("_kw", "_kwh")) else 1.0)

    def _checked(self, what: str, names: list[str]) -> list[str]:
        if len(names) > MOST_NAMES or not all(map(is_name, names)) or len(set(names)) < len(names):
            raise InputError(
                f"`{what}` of {self.title} needs at most {MOST_NAMES} different Python names; got {names!r}."
            )
        return names

    def _names(self, what: str) -> list[str]:
        names = getattr(self.part, what, [])
        if not isinstance(names, list | tuple):
            raise InputError(f"`{what}` of {self.title} must be a list of names, such as ['power']; got {names!r}.")
        return self._checked(what, list(names))

    def _numbers(self, what: str) -> dict[str, float]:
        numbers = getattr(self.part, what, {})
        if not isinstance(numbers, Mapping) or not all(
            isinstance(x, Real) and np.isfinite(float(x)) for x in numbers.values()
        ):
            raise InputError(
                f"`{what}` of {self.title} must map names to numbers, such as {{'fuel_kwh': 1}}; got {numbers!r}."
            )
        return {name: float(numbers[name]) for name in self._checked(what, list(numbers))}

    def caveats(self) -> list[str]:
        return self.part.caveats()

    def state_to_report(self) -> dict[str, tuple[float, float]]:
        return dict.fromkeys(self.state, (-np.inf, np.inf))

    def added_kw(self, info: Mapping[str, float]) -> float:
        return info["kw"]

    def plan(self, ahead: Ahead) -> None:
        """The user's, checked. Without one the part rests."""
        if not self.has_plan:
            return
        ahead.trace = Names("ahead.trace", {name: ahead.inputs.columns[name] for name in self.columns})
        with self.blaming("plan"):
            self.part.plan(ahead)  # type: ignore[attr-defined]
            ahead.kw, ahead.cost = Linear.of(ahead.kw), Linear.of(ahead.cost)
            ahead.emissions_kg = Linear.of(ahead.emissions_kg)
            shapes = (np.shape(each.least) for each in (ahead.kw, ahead.cost, ahead.emissions_kg))
            np.broadcast_shapes(*shapes, ahead.horizon.shape)
            if missing := [name for name in self.actions if name not in ahead.actions]:
                raise InputError(f"It gives no {listing(missing)}. Call ahead.act({missing[0]}=...).")
            if missing := [name for name in self.worth if name not in ahead.states]:
                raise InputError(f"The state {missing[0]!r} has a worth, so it needs ahead.state({missing[0]!r}, ...).")
            if not np.all(ahead.kw.most - ahead.kw.least < 1e15):
                raise InputError("ahead.kw has no bounds. Give each of its variables a low and a high.")
        for name, worth in self.worth.items():
            ahead.horizon.value_at_end(worth * ahead.states[name], worth * float(ahead.first(name)))

    def blamed(self, method: str, error: Exception) -> InputError:
        return InputError(f"In `{method}` of {self.title}: {error if isinstance(error, InputError) else repr(error)}")

    @contextmanager
    def blaming(self, method: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise self.blamed(method, error) from error

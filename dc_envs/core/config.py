"""The keywords that every environment takes, and how keywords are checked."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, field_validator

from dc_envs.core.records import Array
from dc_envs.errors import InputError, listing, unknown

Amount = Annotated[float, Field(ge=0, le=1e12)]
IN_DOLLARS = "in dollars"  # marks a setting whose default is money, and so follows `currency_per_dollar`
Money = Annotated[Amount, IN_DOLLARS]
Positive = Annotated[float, Field(gt=0, le=1e12)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Utilisation = Annotated[float, Field(gt=0, lt=1)]
T = TypeVar("T")
# One value for all sites or classes, a list in their order, or a value by name.
Each: TypeAlias = T | list[T] | dict[str, T]
Names = Annotated[int, Field(ge=1, le=1000)] | Annotated[list[str], Field(min_length=1)] | None
Split = Literal["train", "validation", "test", "all"]


class Settings(BaseModel):
    """Checked, immutable settings."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Validate `values`; the error names each bad keyword, after the prefix `where`."""
        place = where.rstrip(".")
        if not isinstance(values, Mapping):
            raise InputError(f"{place or 'The settings'} must be a mapping of keywords, got {values!r}.")
        for name in values:
            if name not in cls.model_fields:
                raise unknown(f"keyword in {place}:" if where else "keyword", name, cls.model_fields)
        try:
            return cls(**values)
        except ValidationError as error:
            reasons: dict[str, list[str]] = {}
            for item in error.errors():
                keyword = str(item["loc"][0]) if item["loc"] else None
                is_worded = isinstance(item.get("ctx", {}).get("error"), InputError)
                subject = f"{where}{keyword}={values.get(keyword)!r}: " if keyword and not is_worded else ""
                reasons.setdefault(subject, []).append(item["msg"].removeprefix("Value error, "))
            lines = [subject + "; or: ".join(dict.fromkeys(found)) for subject, found in reasons.items()]
            raise InputError("\n".join(lines)) from None

    def in_currency(self, per_dollar: float) -> Self:
        """Return a copy whose defaults in money are converted from dollars, in nested settings too."""
        converted = {}
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if IN_DOLLARS in field.metadata and name not in self.model_fields_set:
                converted[name] = value * per_dollar
            elif (nested := _nested_in_currency(value, per_dollar)) is not value:
                converted[name] = nested
        return self.model_copy(update=converted) if converted else self


def _nested_in_currency(value: object, per_dollar: float) -> object:
    """Convert settings, or a list or mapping that holds some. Return any other value itself."""
    if isinstance(value, Settings):
        return value.in_currency(per_dollar)
    if isinstance(value, list) and any(isinstance(each, Settings) for each in value):
        return [_nested_in_currency(each, per_dollar) for each in value]
    if isinstance(value, dict) and any(isinstance(each, Settings) for each in value.values()):
        return {name: _nested_in_currency(each, per_dollar) for name, each in value.items()}
    return value


class Observed(Settings):
    """How a column of the user's own enters the observation. Its present value always does."""

    history: bool = False
    ahead_hours: Annotated[float, Field(ge=0, le=336)] = 0  # how long before its time a value is known
    forecast_of: str | None = None
    error: Annotated[float, Field(ge=0, le=10)] = 0  # of a value ahead_hours away, as a share of the signal's level
    scale: Positive = 10


def as_time(value: object) -> str | None:
    if value is None:
        return None
    try:
        pd.to_datetime(str(value), format="ISO8601").toordinal()
    except ValueError:
        raise ValueError("write the date as 2024-01-31 or 2024-01-31 13:00") from None
    return str(value)


COST_OBJECTIVE = "cost"


class Config(Settings):
    version: ClassVar[int] = 0  # of the environment
    has_one_test_run: ClassVar[bool] = False  # whether a split is scored unbroken, whatever `episode_steps` is

    traces: Any = None
    split: Split = "train"
    test_start: str | None = None
    episode_steps: Annotated[int, Field(gt=0)] | Literal["week"] | None = "week"
    reward: Literal["saving", "cost"] | Callable[[dict[str, Any]], Any] = "saving"
    timezone: str | None = None
    step_minutes: Annotated[float, Field(gt=0, le=1440)] | None = None
    demand_kw: Amount | None = None
    trace_seed: Annotated[int, Field(ge=0)] = 0
    trace_days: Annotated[int, Field(gt=0, le=36_600)] | None = None
    observe: dict[str, Observed] = {}
    dict_observation: bool = False
    time_in_info: bool = False
    currency_per_dollar: Annotated[float, Field(ge=1e-3, le=1e6)] = 1
    constraints: dict[str, Amount] = {}  # a limit for each measure
    objectives: list[str] = []

    @field_validator("objectives")
    @classmethod
    def _are_several(cls, names: list[str]) -> list[str]:
        if len(names) == 1 or len(set(names)) < len(names):
            raise ValueError('name two or more different ones, as in ["cost", "emissions_share"]')
        return names

    @property
    def measured(self) -> list[str]:
        """The measures that the constraints and the objectives name, in the order of `info`'s amounts and bases."""
        return [name for name in dict.fromkeys([*self.constraints, *self.objectives]) if name != COST_OBJECTIVE]

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        config = super().parse(values, where)
        return config if config.currency_per_dollar == 1 else config.in_currency(config.currency_per_dollar)

    @property
    def needs_simulator(self) -> bool:
        """Whether these settings ask for queues that have no formulas."""
        return False

    @property
    def for_scores(self) -> dict[str, str]:
        """The keywords to change for scoring, where these ask for an approximation."""
        return {}

    @property
    def for_searches(self) -> dict[str, str]:
        """The keywords to change for a search that plays many candidates, where these make a step too slow for that."""
        return {}

    @property
    def for_training(self) -> dict[str, str]:
        """The keywords that even a stock script would change, where these make a step too slow to train on."""
        return {}

    @field_validator("observe", mode="before")
    @classmethod
    def _spelt_out(cls, columns: Any) -> dict[str, Observed]:
        if isinstance(columns, list):
            columns = dict.fromkeys(map(str, columns), "now")
        if not isinstance(columns, Mapping):
            raise ValueError('write it as {"temperature": "history"}')
        shorthand: dict[str, dict[str, Any]] = {"now": {}, "history": {"history": True}}
        checked = {}
        for name, how in columns.items():
            if isinstance(how, str) and how not in shorthand:
                raise InputError(
                    f'observe.{name}={how!r}: write "now", "history", or a mapping such as {{"ahead_hours": 24}}.'
                )
            options = shorthand[how] if isinstance(how, str) else dict(how) if isinstance(how, Observed) else how
            checked[name] = Observed.parse(options, f"observe.{name}.")
            if checked[name].forecast_of and not checked[name].ahead_hours:
                raise InputError(
                    f"observe.{name} is a forecast. Add ahead_hours: how long before its time a value is known."
                )
            if checked[name].error and not checked[name].ahead_hours:
                raise InputError(f"observe.{name}.error blurs the values ahead. Add ahead_hours.")
        return checked

    @property
    def own_columns(self) -> dict[str, str | None]:
        """The columns of `observe` and the `needed_columns`, each with the signal whose unit it has."""
        observed = {name: how.forecast_of for name, how in self.observe.items()}
        return observed | {name: observed.get(name) or name for name in self.needed_columns}

    @property
    def needed_columns(self) -> list[str]:
        """The columns that are read only where these settings use them, such as the weather."""
        return []

    _test_start_as_text = field_validator("test_start", mode="before")(as_time)


def for_each(settings: type[Settings], **defaults: Any) -> Any:
    """A base class with the keywords of `settings`, each of which takes a value for every site."""
    fields: dict[str, Any] = {
        name: (Each[field.rebuild_annotation()], defaults.get(name, field.default))  # type: ignore[misc, valid-type]
        for name, field in settings.model_fields.items()
    }
    return create_model(f"{settings.__name__}ForEach", __base__=Settings, **fields)


def each_value(config: Settings, keyword: str, names: list[str]) -> list[Any]:
    """A keyword's value for each site, class or server."""
    value = getattr(config, keyword)
    if isinstance(value, dict) and set(value) == set(names):
        value = [value[name] for name in names]
    if isinstance(value, dict) or (isinstance(value, list) and len(value) != len(names)):
        raise InputError(
            f"{keyword}={value!r} does not match these {len(names)}: {listing(names)}. Give one value, or one for each."
        )
    return value if isinstance(value, list) else [value] * len(names)


def per_item(config: Settings, keyword: str, names: list[str], default: Any = None) -> Array:
    """Return `each_value` for a keyword of numbers."""
    values = default if getattr(config, keyword) is None else each_value(config, keyword, names)
    return np.array(np.broadcast_to(values, len(names)), float)

"""What every task over one trace has, of either version: the means to make it again with other settings or fewer rows."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, Self, TypeVar

from dc_envs.core.simulation import C, Simulation
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError

V = TypeVar("V")


class Shared:
    """The tables by row that tasks have in common if they differ only in their batteries' cells."""

    def __init__(self) -> None:
        self._made: dict[str, Any] = {}

    def once(self, name: str, make: Callable[[], V]) -> V:
        if name not in self._made:
            self._made[name] = make()
        return self._made[name]


class BaseTask(Simulation[C]):
    trace: Trace
    splits: dict[str, range]

    def __init__(
        self,
        config: C,
        trace: Trace | None = None,
        splits: dict[str, range] | None = None,
        shared: Shared | None = None,
    ) -> None:
        super().__init__(config)

    @property
    def is_direct(self) -> bool:
        """Whether it has -v0's observation and action."""
        return self.direct is self

    def replace(self, **keywords: Any) -> Self:
        """The same data and splits under other settings."""
        return self.with_keywords(keywords) if keywords else self

    def with_keywords(self, keywords: Mapping[str, Any], shared: Shared | None = None) -> Self:
        return type(self)(self.config.parse({**dict(self.config), **keywords}), self.trace, self.splits, shared)

    @cached_property
    def past(self) -> Self:
        """This task without its test rows: all that a policy is given to fit on."""
        return self.before_the_test()

    def before_the_test(self, shared: Shared | None = None) -> Self:
        if not self.splits["test"]:
            return self
        if not self.splits["train"]:
            raise InputError("The trace has no rows before test_start to fit a policy on. Move test_start later.")
        stop = self.splits["test"].start
        splits = {**self.splits, "test": range(stop, stop), "all": range(stop)}
        split = {"split": "train"} if "split" in self.config.model_fields_set else {}
        config = self.config.model_copy(update={"traces": None, **split})
        return type(self)(config, self.trace[: self.timeline.trace_rows("test").start], splits, shared)

    def builder(self) -> Callable[..., Self]:
        """Return what makes this task again, from its rows. It is small to send to another process."""
        return partial(type(self), self.config.model_copy(update={"traces": None}), self.trace, self.splits)

    @cached_property
    def exact(self) -> Self:
        """The task that scores come from: this one, with the simulator in place of any formulas."""
        return self.replace(**self.config.for_scores)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("past", "exact")}

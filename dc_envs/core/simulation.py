"""What a batch and the env forms need of a task."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

from dc_envs.core.arrays import Arrays
from dc_envs.core.config import Config
from dc_envs.core.kernel import Stepper
from dc_envs.core.layout import Layout
from dc_envs.core.measuring import with_measures
from dc_envs.core.pool import Pool
from dc_envs.core.records import Array
from dc_envs.core.spaces import Spaces
from dc_envs.core.timeline import Timeline

C = TypeVar("C", bound=Config, covariant=True)


class Simulation(ABC, Generic[C]):
    problem: ClassVar[str]
    config_type: ClassVar[type[Config]]
    panels: Mapping[str, list[str]]  # what a picture of an episode shows: titles and their `info` keys
    labels: list[str] = []  # names for the entries of the vectors in `info`: sites or classes

    batch_type: ClassVar[Any] = None  # a subclass of Batch, if it needs its own

    timeline: Timeline
    arrays: Arrays
    layout: Layout
    spaces: Spaces
    action_size: int

    def __init__(self, config: C) -> None:
        self.config = config

    @abstractmethod
    def stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Any] | None = None) -> Stepper:
        """The dynamics, tied to a batch's arrays; see `kernel.py`. With a `pool`, each env is at one of its tasks."""

    def measuring_stepper(self, clock: Array, state: tuple[Array, ...], pool: Pool[Any] | None = None) -> Stepper:
        """Return the `stepper`, followed by the measures of any constraints and objectives."""
        step = self.stepper(clock, state, pool)
        if not self.config.measured:
            return step
        return with_measures(step, (pool or Pool([self])).each(lambda task: task.direct.measure_tables), clock)

    @abstractmethod
    def begin(self, state: tuple[Array, ...], envs: Array, rows: Array) -> None:
        """Set the state of some envs of a batch for new episodes. `rows` has the first row of each env in the batch."""

    def vary_start(self, state: tuple[Array, ...], envs: Array, rows: Array) -> None:
        """Change the state of episodes that are drawn at random, as earlier control might have. It follows `begin`."""

    @property
    def direct(self) -> "Simulation[Any]":
        """The same site with -v0's observation and action. For a -v0 task, itself."""
        return self

    def order_maker(self, clock: Array, state: tuple[Array, ...]) -> Callable[[Array], Array]:
        """Return a function from actions to those of `direct`, in whatever state a batch is in when it is called."""
        return lambda actions: actions


AnySimulation = Simulation[Any]

"""Compilation, which a first run waits for, and which is no part of any policy's time."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from numba.core import event

from dc_agents.experiments.progress import Progress
from dc_envs.core.batch import Batch
from dc_envs.problems.task import AnyTask


class _Announcer(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self.progress, self.has_spoken = progress, False

    def on_start(self, _: object) -> None:
        if not self.has_spoken:
            self.progress.say("Compiling, which takes up to a minute. Later runs find the code in a cache.")
        self.has_spoken = True

    def on_end(self, _: object) -> None:
        """Do nothing when compiling ends."""


def compile_dynamics(task: AnyTask, progress: Progress) -> None:
    """Compile the kernels once, before the workers would each do it."""
    with event.install_listener("numba:compile", _Announcer(progress)):
        Batch(task, 1).observe()


@dataclass
class Stopwatch:
    seconds: float = 0.0


@contextmanager
def timed() -> Iterator[Stopwatch]:
    """The time taken, less that spent in compiling and in loading compiled code."""
    watch, began, compiling = Stopwatch(), time.perf_counter(), list[float]()
    with event.install_timer("numba:compiler_lock", compiling.append):
        yield watch
    watch.seconds = time.perf_counter() - began - sum(compiling)

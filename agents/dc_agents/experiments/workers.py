"""Run independent jobs on local cores or on a Ray cluster, and hand back each result as it finishes."""

import os
import traceback
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

import joblib
from joblib.externals.loky import get_reusable_executor

from dc_agents.experiments.threads import THREAD_LIMITS
from dc_envs.errors import InputError, require

ONE_THREAD = dict.fromkeys(THREAD_LIMITS, "1")
Job = Callable[[], Any]


@dataclass(frozen=True)
class Failure:
    message: str
    details: str = ""


def attempt(job: Job) -> Any:
    try:
        return job()
    except InputError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("It ran out of memory. Use a shorter trace, fewer envs or a lower --jobs.")
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}", traceback.format_exc())


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # by default, one a core
    ray: str | None = None  # a cluster's address, "auto", or "local" to start one

    def map(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        """Yield pairs of a job's index and its result, which is a Failure if it raised or its process died."""
        count = min(self.count or joblib.cpu_count(), len(jobs))
        if self.ray and jobs:
            yield from self._on_ray(jobs)
        elif count <= 1:
            yield from enumerate(map(attempt, jobs))
        else:
            lost = yield from _on_cores(dict(enumerate(jobs)), count)
            for index in lost:  # a process died and took the pool down: run each alone, to find the job to blame
                if (yield from _on_cores({index: jobs[index]}, 1)):
                    yield index, Failure("Its process died, perhaps for lack of memory. Try a lower --jobs.")

    def _on_ray(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        if self.ray == "local":  # despite its name, this keeps Ray on the loopback address on every system
            os.environ.setdefault("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        ray = require("ray", "ray")
        local = dict(num_cpus=self.count, include_dashboard=False, _node_ip_address="127.0.0.1")
        try:
            ray.init(self.ray, logging_level="ERROR", **(local if self.ray == "local" else {}))
        except (ConnectionError, ValueError) as error:
            raise InputError(
                f"Cannot reach Ray at {self.ray!r}: {error} Use --ray local to start a cluster here."
            ) from None
        try:
            remote = ray.remote(num_cpus=1)(attempt)
            waiting = {remote.remote(job): index for index, job in enumerate(jobs)}
            while waiting:
                (done,), _ = ray.wait(list(waiting))
                yield waiting.pop(done), attempt(lambda done=done: ray.get(done))  # type: ignore[misc]
        finally:
            ray.shutdown()


def _on_cores(jobs: dict[int, Job], count: int) -> Generator[tuple[int, Any], None, list[int]]:
    """Yield results, and return the indices of the jobs that a dying process left without one."""
    pool = get_reusable_executor(count, timeout=30, env=ONE_THREAD)
    lost = []
    try:
        waiting = {pool.submit(attempt, job): index for index, job in jobs.items()}
        for future in as_completed(waiting):
            index = waiting.pop(future)
            try:
                yield index, future.result()
            except BrokenProcessPool:
                lost.append(index)
    except BaseException:
        pool.shutdown(wait=False, kill_workers=True)
        raise
    return lost

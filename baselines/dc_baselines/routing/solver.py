"""Solve an interval's program: a search over sets of servers where moments are matched, then HiGHS for what is left."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dc_baselines.routing.program import USED, Interval, Routing
from dc_baselines.routing.server_sets import ServerSets
from dc_envs.core.records import Array
from dc_envs.core.solver import NoSolution

MOVES = (200_000, 1_000_000, 4_000_000, 16_000_000)  # of the annealer, in each pass of the search
FAILURES = 4  # end a pass
SMALL = 60  # classes times servers that HiGHS solves faster alone


def gap_of(plan: Routing | None, bound: float) -> float:
    return float(np.clip((plan.cost - bound) / max(plan.cost, 1e-12), 0, 1)) if plan else 1.0


def search(sets: ServerSets, best: Routing | None, bound: float, deadline: float, gap: float) -> Routing | None:
    """Try the roomiest set of servers that would halve the gap, and ask for less after each failure."""
    rng, seconds_a_move = np.random.default_rng(0), 0.0
    for moves in MOVES:
        tried, failures = list[Array](), 0
        while failures < FAILURES:
            if gap_of(best, bound) <= gap or time.perf_counter() + moves * seconds_a_move > deadline:
                return best
            limit = best.cost - (best.cost - bound) / 2 ** (failures + 1) if best else np.inf
            failures += 1
            with suppress(NoSolution):
                tried.append(sets.roomiest(limit, tried, deadline - time.perf_counter()))
                began = time.perf_counter()
                plan = sets.route(tried[-1], moves, rng)
                seconds_a_move = min(seconds_a_move or np.inf, (time.perf_counter() - began) / moves)
                if plan and (best is None or plan.cost < best.cost):
                    best, failures = plan, 0
    return best


def solve(interval: Interval, best: Routing | None, deadline: float, gap: float) -> Routing | None:
    """The best plan found by `deadline` (on `time.perf_counter`), never worse than `best`, with its proven gap."""
    (program, at), bound = interval.build(), -np.inf
    if at["x"].size > SMALL and (sets := ServerSets.of(interval)):
        if sets.linked:
            program.constrain(
                [(1, at["x"][None, interval.rates > 0]), (-1, at["y"][None])], low=len(sets.needs) - 1, shape=(1,)
            )
        with suppress(NoSolution):
            bound = sets.bound(deadline - time.perf_counter())
            best = search(sets, best, bound, deadline, gap)
    if best is None or gap_of(best, bound) > gap:
        point = None
        if best:
            point, on = np.zeros(program.size), best.speeds > 0
            known = dict(y=on, speed=best.speeds, v=best.shares, filler=best.filler, x=best.shares > USED)
            for name, variables in at.items():
                point[variables] = known.get(name, interval.work.sum() / max(on.sum(), 1))
        with suppress(NoSolution):
            solution = program.solve(gap, deadline - time.perf_counter(), point)
            bound = max(bound, solution.bound)
            if best is None or solution.cost < best.cost:
                best = interval.routing(solution.x, at)
    return best and replace(best, gap=gap_of(best, bound))

"""A program with squares is solved in rounds of tangents."""

from types import SimpleNamespace

import numpy as np
import pytest

from dc_envs.core import program as programs
from dc_envs.core.solver import run

LEAST = 4**2 - 7.4 * 4


def parabola():
    """Return the program for the least x² − 7.4 x over the whole numbers from 0 to 100, which is at 4."""
    program = programs.Program()
    program.pay_square(1.0, program.variables(1, 0, 100, cost=-7.4, integer=True))
    return program


def test_tangents_reach_the_optimum():
    solution = parabola().solve()
    assert (solution[np.array(0)], solution.bound) == pytest.approx((4, LEAST))


def test_the_rounds_share_one_time_limit_and_leave_a_bound(monkeypatch):
    limits = []

    def run_for_four_seconds(highs, is_integer, seconds):
        limits.append(seconds)
        return run(highs, is_integer, seconds)

    monkeypatch.setattr(programs, "run", run_for_four_seconds)
    monkeypatch.setattr(programs, "time", SimpleNamespace(perf_counter=lambda: 4.0 * len(limits)))
    assert parabola().solve(seconds=10).bound < LEAST
    assert limits == [10, 6, 2]

"""The stage after a step that works out the measures of `constraints` and `objectives`.

A measure has an amount and a base. Both are linear in the step's row of `out`, so one kernel serves them all.
"""

from collections.abc import Callable
from typing import NamedTuple

from dc_envs.core.compiling import compiled_no_alloc
from dc_envs.core.kernel import BAD_ACTION, ROW, Stepper, bound
from dc_envs.core.pool import of_env
from dc_envs.core.records import Array, Record, Table


class MeasureRule(Record):
    """One measure's constants. A column is -1 if the measure is not used in that way."""

    offset: float  # added to the weighted `out`
    limit: float
    idle_share: float  # of the base: the amount that savings are counted from
    scale: float  # a usual amount for one step
    amount_column: int
    base_column: int
    constraint_column: int
    saving_column: int


class MeasureTables(NamedTuple):
    rules: Table[MeasureRule]
    amount_weights: Array  # by measure and column of `out`
    base_weights: Array
    factors: Array  # by measure and row: what the amount is multiplied by
    bases: Array  # by measure and row: the part of the base that no action changes


@compiled_no_alloc
def _measure(tables: MeasureTables, rows: Array, clock: Array, actions: Array, obs: Array, out: Array) -> int:
    """Fill in the measures of the envs that have moved on from `rows`."""
    for i in range(len(actions)):
        if clock[i, ROW] == rows[i]:
            continue
        own = of_env(tables, i)
        for m in range(len(own.rules)):
            rule = own.rules[m]
            amount, base = rule.offset, own.bases[m, rows[i]]
            for column in range(out.shape[1]):
                if own.amount_weights[m, column]:
                    amount += own.amount_weights[m, column] * out[i, column]
                if own.base_weights[m, column]:
                    base += own.base_weights[m, column] * out[i, column]
            amount *= own.factors[m, rows[i]]
            out[i, rule.amount_column], out[i, rule.base_column] = amount, base
            if rule.constraint_column >= 0:
                out[i, rule.constraint_column] = (amount - rule.limit * base) / rule.scale
            if rule.saving_column >= 0:
                out[i, rule.saving_column] = (rule.idle_share * base - amount) / rule.scale
    return 0


def with_measures(step: Stepper, tables: MeasureTables, clock: Array) -> Callable[[Array, Array, Array], int]:
    """Return a stepper that also reports the measures."""
    rows = clock[:, ROW].copy()
    measure = bound(_measure, tables, rows, clock)

    def measured_step(actions: Array, obs: Array, out: Array) -> int:
        rows[:] = clock[:, ROW]
        ended = step(actions, obs, out)
        if ended != BAD_ACTION:
            measure(actions, obs, out)
        return ended

    return measured_step

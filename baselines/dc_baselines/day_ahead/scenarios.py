"""Scenarios for a day: its observed day-ahead prices and forecasts, plus errors like those of the training split."""

from typing import Literal

import numpy as np

from dc_baselines.day_ahead.gap import GapForecast
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.data.markov import MarkovModel
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.problems.day_ahead.recourse import Scenarios
from dc_envs.problems.day_ahead.task import DayAheadTask

Source = Literal["markov", "days"]


class ScenarioModel:
    """The errors are past days' own, or paths of a cyclic Markov model with 20 levels fitted to them.

    The sample is shifted to the training split's mean error. The plan turns on the sign of the expected gap between the
    two markets, and a small sample would otherwise decide that by chance. With `forecasts_gap`, that expectation
    depends on what is observed."""

    def __init__(self, task: DayAheadTask, count: int, source: Source, seed: int, forecasts_gap: bool = False) -> None:
        train, rng = task.seen("train"), np.random.default_rng(seed)
        days = np.flatnonzero(np.diff(task.edges)[: len(train)] == 24)[1:]  # the first has no history to forecast from
        if len(days) < 2:
            raise InputError("Scenarios need at least three training days. Use a longer trace.")
        hours = task.edges[days, None] + np.arange(24)
        rows = task.signals[hours]
        errors = np.array(
            [
                (rows["price"] - rows["day_ahead"]) / train.price_spread[days, None],
                rows["demand"] - train.demand_forecast_kw[days],
                rows["solar"] - train.solar_forecast_kw[days],
            ]
        )
        self.net_error_kw = (errors[1] - errors[2]).std(axis=0)
        self.gap = GapForecast(train.rows(days), errors[0]) if forecasts_gap else None
        if self.gap:
            errors[0] -= self.gap(train.rows(days))
        sample = errors[:, rng.choice(len(days), count, replace=count > len(days))]
        if source == "markov":
            columns = dict(zip(("price", "demand", "solar"), errors.reshape(3, -1)))
            model = MarkovModel.fit(Trace(task.trace.wall[hours.ravel()], 3600, columns), 20, weekly=False)
            sample = np.array(model.paths(np.arange(24), model.states(np.zeros(count, int), *sample[..., 0]), rng))
        self.errors = sample + errors.mean(axis=1, keepdims=True) - sample.mean(axis=1, keepdims=True)

    def __call__(self, seen: View, i: int) -> Scenarios:
        premium, demand, solar = self.errors
        if self.gap:
            premium = premium + self.gap(seen.rows([i]))
        ahead = seen.day_ahead_prices[i]
        return Scenarios(
            ahead,
            ahead + premium * seen.price_spread[i],
            np.maximum(seen.demand_forecast_kw[i] + demand, 0),
            np.maximum(seen.solar_forecast_kw[i] + solar, 0),
            seen.reference_price[i],
        )


def plan_action(committed: Array, shiftable: Array, forecast: Array, most: Array) -> Array:
    """The action for a plan by clock hour."""
    reach = np.where(committed > forecast, most - forecast, forecast)
    return np.concatenate(
        [(committed - forecast) / np.maximum(reach, 1e-9), np.where(shiftable > 0.5, 1.0, -1.0)], axis=-1
    )

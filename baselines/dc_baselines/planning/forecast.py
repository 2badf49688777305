"""Forecasts from the observation alone: a ridge regression for each hour of the day, fitted to the training split."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from dc_baselines.planning.ridge import ridge
from dc_envs.core.layout import View
from dc_envs.core.records import Array, Numbers
from dc_envs.data.features import block_edges, block_means
from dc_envs.data.own_columns import GivenForecast
from dc_envs.problems.task import AnyTask

CALENDAR = np.column_stack([3 * np.eye(7), np.full(7, 30.0)])  # by weekday; the constant is large, so barely penalised
PENALTIES = (3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
MOST_ROWS = 60_000
DAY_AHEAD_FIELDS = ("day_ahead_price", "day_ahead_price_history", "day_ahead_prices")


class Forecaster(Protocol):
    """What a planner asks of a forecast. It names its own in `Policy.forecasters`."""

    def __call__(self, seen: View) -> Array:
        """Forecast by env and block: the present value, and then the means of the coming blocks."""


class Blend(NamedTuple):
    given: GivenForecast
    trust: Array  # by block
    bias: Array


class Forecast:
    """A forecast of the means of the field `name` over the blocks after the present step; `hours` gives the blocks' lengths.

    The inputs are the field's own last day, the day of the week and, for prices, the day-ahead prices. Prices are
    predicted relative to their reference and spread. A field with one entry a site gets one model a site.
    Forecasts that the env's `observe` gives are blended in, as far as they helped in training.
    A signal that `drifts` is predicted relative to its last day's mean, and is not drawn to the training split's.
    One that is observed `late` by some steps gets a forecast of the present step too.
    It learns nothing of the windows of rows in `without`, so that it can be tried on them.
    With a `knee`, values beyond that many spreads are fitted on a log scale: the forecast is then of the typical
    value, not of the mean that spikes pull up."""

    def __init__(
        self,
        task: AnyTask,
        name: str,
        days: int = 1,
        knee: float | None = None,
        drifts: bool = False,
        late: int = 0,
        without: Array | None = None,
    ) -> None:
        self.name, self.knee = name, knee
        self.drifts = drifts and f"{name}_history" in task.layout.fields
        self.day_shares = np.diff(block_edges(task.step_s)) / task.steps_a_day
        layout = task.layout
        self.field = layout.fields[name]
        edges = block_edges(task.step_s, days)
        self.hours = np.diff(edges) * task.hours
        self.first_ahead = int(late > 0)  # where the blocks after the present step begin, among those that are forecast
        self.firsts = late + np.r_[0, edges[:-1] + 1][1 - self.first_ahead :]
        self.lengths = np.r_[1, np.diff(edges)][1 - self.first_ahead :]
        related = DAY_AHEAD_FIELDS if self.field.coding == "price" else ()
        self.fields = [f for f in dict.fromkeys([name, f"{name}_history", *related]) if f in layout.fields]

        seen = task.seen("train")
        values = getattr(seen, name).reshape(len(seen), -1)
        self.mean, self.deviation = values.mean(axis=0), values.std(axis=0) + 1e-9
        self.is_price = self.field.coding == "price"
        self.floor = 0.0 if not self.is_price and values.min() >= 0 else -np.inf
        rows = np.arange(max(len(seen) - edges[-1] - late, 0))
        for start, end in () if without is None else without:
            rows = rows[(rows < start - edges[-1]) | (rows >= end)]
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_ROWS)).astype(int)]
        future = block_means(values, self.firsts, self.lengths)[rows]
        self.weights = np.zeros((24, values.shape[1], self.inputs(seen.rows([0])).shape[2], len(self.lengths)))
        self.errors, self.error_hours = np.zeros((1, *future.shape[1:])), np.zeros(1, int)
        self.edges = edges
        self.blends: list[Blend] = []
        self.correction: Callable[[View, Array], Array] | None = None  # of `relative`, as a learner may add one
        if len(rows):
            self.fit(seen.rows(rows), future)
            for given in task.given_forecasts:
                if given.target == name:
                    self.blend_in(given, seen.rows(rows))

    @property
    def varies(self) -> bool:
        """Whether its signal has a history to learn from."""
        return f"{self.name}_history" in self.fields

    @property
    def size(self) -> int:
        """How many numbers a forecast has, over all sites and blocks."""
        return len(self.mean) * len(self.lengths)

    def units(self, seen: View) -> tuple[Array, Array]:
        if self.field.moves == "in_proportion":  # as traffic does, whose level drifts by orders of magnitude
            now = getattr(seen, self.name)
            return now[..., None], (now + 0.1 * self.mean + 1e-9)[..., None] / 5
        if self.drifts:
            return (getattr(seen, f"{self.name}_history") @ self.day_shares)[:, None, None], self.deviation[:, None]
        if not self.is_price:
            return self.mean[:, None], self.deviation[:, None]
        if self.field.moves == "apart":
            return getattr(seen, f"{self.name}_history").mean(axis=1)[:, None, None], seen.price_spread[:, None, None]
        return seen.reference_price[:, None, None], seen.price_spread[:, None, None]

    def inputs(self, seen: View) -> Array:
        centre, scale = self.units(seen)
        shape = len(seen), len(self.mean)
        fields = [getattr(seen, name).reshape(*shape, -1) for name in self.fields]
        signals = (np.concatenate(fields, axis=2) - centre) / scale
        if self.is_price or self.field.moves == "in_proportion":
            signals = soft_clip(signals, self.knee or 3)  # a spike says less about tomorrow than its size suggests
        calendar = CALENDAR[np.rint(seen.weekday).astype(int), None].repeat(shape[1], axis=1)
        return np.concatenate([signals, calendar], axis=2)

    def fit(self, seen: View, future: Array) -> None:
        centre, scale = self.units(seen)
        x = self.inputs(seen)
        y = soft_clip((future - centre) / scale, self.knee)
        hour = hour_of(seen)
        errors = y.copy()
        y = np.clip(y, *np.quantile(y, [0.005, 0.995]))
        held = np.arange(len(x)) >= 0.8 * len(x)

        def weights_for(rows: Array, penalty: Numbers) -> Array:
            return ridge(x[rows].transpose(1, 0, 2), y[rows].transpose(1, 0, 2), penalty)

        penalties, loss = np.array(PENALTIES), np.zeros(len(PENALTIES))
        for h in range(24):
            check = (hour == h) & held
            guess = x[check].transpose(1, 0, 2) @ weights_for((hour == h) & ~held, penalties)
            loss += ((guess - y[check].transpose(1, 0, 2)) ** 2).sum(axis=(1, 2, 3))
        for h in range(24):
            self.weights[h] = weights_for(hour == h, penalties[loss.argmin()])
            errors[hour == h] -= np.einsum("nsf,sfk->nsk", x[hour == h], self.weights[h])
        self.errors, self.error_hours = errors, hour

    def relative(self, seen: View) -> Array:
        """The forecast near unit scale, of shape (envs, sites, blocks)."""
        x, hour = self.inputs(seen), hour_of(seen)
        guess, hours = np.empty((*x.shape[:2], len(self.lengths))), set(hour.tolist())
        for h in hours:
            rows = hour == h if len(hours) > 1 else slice(None)
            guess[rows] = (x[rows].transpose(1, 0, 2) @ self.weights[h]).transpose(1, 0, 2)
        for blend in self.blends:
            own = guess[:, blend.given.site, self.first_ahead :][:, : len(blend.trust)]
            own += blend.trust * (self.given_values(blend.given, seen) - own) + blend.bias
        return guess + self.correction(seen, guess) if self.correction else guess

    def given_values(self, given: GivenForecast, seen: View) -> Array:
        """A forecast from the observation on the scale of `relative`, for the blocks that the two have in common."""
        centre, scale = (
            np.broadcast_to(unit, (len(seen), len(self.mean), 1))[:, given.site] for unit in self.units(seen)
        )
        blocks = len(np.intersect1d(given.edges, self.edges)) - 1
        return soft_clip((getattr(seen, given.field)[:, :blocks] - centre) / scale, self.knee)

    def blend_in(self, given: GivenForecast, seen: View) -> None:
        """Move each block's forecast towards a given one, by the share that fits the training rows best."""
        theirs = self.given_values(given, seen)
        blocks = slice(self.first_ahead, self.first_ahead + theirs.shape[1])
        gap = theirs - self.relative(seen)[:, given.site, blocks]
        errors = self.errors[:, given.site, blocks]
        centred = gap - gap.mean(axis=0)
        trust = (centred * errors).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-9)
        bias = (errors - trust * gap).mean(axis=0)
        errors -= trust * gap + bias
        self.blends.append(Blend(given, trust, bias))

    def __call__(self, seen: View, errors: Array | float = 0.0) -> Array:
        """The present value and then the forecast, in physical units. Rows of `self.errors` turn it into scenarios."""
        centre, scale = self.units(seen)
        ahead = self.relative(seen) + errors
        if self.knee:
            ahead = self.knee * np.sinh(ahead / self.knee)
        ahead = ahead * scale + centre
        path = np.maximum(ahead, self.floor)
        if not self.first_ahead:
            now = np.zeros((*path.shape[:2], 1)) + getattr(seen, self.name).reshape(len(seen), -1, 1)
            path = np.concatenate([now, path], axis=2)
        return path.reshape(len(path), *self.field.shape, -1)


class LevyForecast(Forecast):
    """The carbon levy. Its history is not observed, but is what the price's history has beyond the market's own."""

    def __init__(self, task: AnyTask, days: int = 1) -> None:
        own_history = "day_ahead_price_history" if task.config.price_is_day_ahead else "market_price_history"
        has_levy_in_price = own_history in task.layout.fields or "energy_rate" in task.layout.fields
        self.market_history = own_history if has_levy_in_price else None
        super().__init__(task, "carbon_levy", days)

    def inputs(self, seen: View) -> Array:
        if self.market_history is None:
            return super().inputs(seen)
        history = seen.price_history - seen.get(self.market_history).reshape(len(seen), -1)
        scale = self.deviation + 1e-3 * seen.price_spread[:, None]
        return np.concatenate([((history - self.mean) / scale)[:, None], super().inputs(seen)], axis=2)


def soft_clip(values: Array, knee: float | None) -> Array:
    """Compress values: linear up to about `knee`, and logarithmic beyond; unchanged without one."""
    return knee * np.arcsinh(values / knee) if knee else values


def hour_of(seen: View) -> Array:
    return (seen.hour + 1e-4).astype(int) % 24

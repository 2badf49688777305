"""Fit the forecaster to examples from any markets."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import torch

from dc_baselines.storage.pretrained.inputs import DAYS, KNEE, PriceHistory, blocks_ahead, inputs_at, means_ahead
from dc_baselines.storage.pretrained.network import LEVELS, Weights, coded_forecast, layer_sizes
from dc_envs.errors import InputError

BATCH_ROWS = 128
NEAR_HOURS, NEAR_WEIGHT = 3.0, 2.0  # the first blocks decide most
WEIGHT_DECAY = 0.2
INPUT_NOISE = 0.4  # without it, the network learns the days of the training markets' spikes by heart
MOST_ERROR = 8.0  # in units of KNEE spreads
SHARED_ERROR = 0.7


class Examples(NamedTuple):
    """The training examples of markets with one step."""

    present: torch.Tensor
    by_block: torch.Tensor
    coded_prices: torch.Tensor
    weights: torch.Tensor  # by row and block


def examples_of(market: PriceHistory, count: int, rng: np.random.Generator) -> Examples:
    """Draw at most `count` rows, at random. Prices that are known ahead need no forecast, and count for nothing."""
    trace, day = market.trace, market.trace.steps_a_day
    candidates = np.arange(min(DAYS * day, len(trace) // 4), len(trace) - day)
    if not len(candidates):
        raise InputError("There are too few training rows to fit a forecaster on. Give a week or more.")
    rows = np.sort(rng.permutation(candidates)[:count])
    inputs = inputs_at(market, rows)
    prices = inputs.coded(means_ahead(market.price, rows, trace.step_s))
    lead_hours = blocks_ahead(trace.step_s)[0] * trace.step_hours
    is_known = inputs.is_published & (market.day_ahead is not None and np.array_equal(market.day_ahead, market.price))
    weights = (1 + NEAR_WEIGHT * np.exp(-lead_hours / NEAR_HOURS)) * ~is_known
    return Examples(*(torch.from_numpy(each).float() for each in (inputs.present, inputs.by_block, prices, weights)))


def by_step(examples: Iterable[Examples]) -> list[Examples]:
    """Join the examples that have the same number of blocks."""
    groups: dict[int, list[Examples]] = {}
    for each in examples:
        groups.setdefault(each.by_block.shape[1], []).append(each)
    return [Examples(*map(torch.cat, zip(*group))) for group in groups.values()]


def first_weights(rng: np.random.Generator) -> Weights:
    weights = {}
    for name, (inputs, outputs) in layer_sizes().items():
        gain = 0.05 if name.startswith(("mix", "offset", "quantiles")) else 1.0
        weights[name] = gain * rng.standard_normal((inputs, outputs)) / np.sqrt(inputs)
        weights[f"{name}_bias"] = np.zeros(outputs)
    return {name: values.astype(np.float32) for name, values in weights.items()}


def _loss(weights: Mapping[str, torch.Tensor], batch: Examples) -> torch.Tensor:
    """The mean is pushed by its error in money, and not in the coding, so that spikes count as they will be paid. An
    error that all of a day's blocks share changes no plan, and counts for less."""
    noise = INPUT_NOISE * torch.randn_like(batch.present)
    mean, quantiles = coded_forecast(weights, batch.present, batch.by_block, torch.relu, noise)
    with torch.no_grad():
        errors = KNEE * (torch.sinh(mean / KNEE) - torch.sinh(batch.coded_prices / KNEE)).clip(-MOST_ERROR, MOST_ERROR)
        errors -= SHARED_ERROR * errors.mean(dim=1, keepdim=True)
        errors /= torch.cosh(mean / KNEE)
    misses = batch.coded_prices[..., None] - quantiles
    quantile_loss = (misses * torch.from_numpy(LEVELS).float() + torch.relu(-misses)).mean(-1)
    return ((errors * mean + quantile_loss) * batch.weights).mean()


def fit(
    first: Weights, groups: list[Examples], updates: int, learning_rate: float, rng: np.random.Generator, stops: int = 1
) -> Iterator[Weights]:
    """Fit the network. Yields the weights so many times on the way, at even spans."""
    weights = {name: torch.tensor(values, requires_grad=True) for name, values in first.items()}
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=WEIGHT_DECAY, fused=True)
    sizes = np.array([len(group.present) for group in groups])
    for span in np.array_split(np.arange(updates), stops):
        for update in span:
            warmed = min((update + 1) / 100, 1)
            optimiser.param_groups[0]["lr"] = learning_rate * warmed * (1 - update / updates)
            group = groups[rng.choice(len(groups), p=sizes / sizes.sum())]
            rows = torch.from_numpy(rng.integers(len(group.present), size=BATCH_ROWS))
            optimiser.zero_grad()
            _loss(weights, Examples(*(each[rows] for each in group))).backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
            optimiser.step()
        yield {name: values.detach().numpy().copy() for name, values in weights.items()}

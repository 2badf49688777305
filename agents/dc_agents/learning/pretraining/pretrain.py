"""Make the weights of `pretrained`."""

from collections.abc import Collection, Iterator

import numpy as np
import torch

from dc_agents.learning.pretraining.corpus import corpus
from dc_agents.learning.pretraining.fitting import by_step, examples_of, first_weights, fit
from dc_baselines.storage.pretrained.network import Weights

UPDATES, LEARNING_RATE, STOPS = 15_000, 0.004, 100


def pretrain(updates: int = UPDATES, seed: int = 0, without: Collection[str] = ()) -> Iterator[Weights]:
    """Train the price forecaster. Yields the weights so far, STOPS times. `without` names markets to leave out."""
    torch.set_num_threads(1)  # the same numbers on any number of cores
    rng = np.random.default_rng(seed)
    groups = by_step(examples_of(series.market, series.rows, rng) for series in corpus(without))
    torch.manual_seed(seed)
    yield from fit(first_weights(rng), groups, updates, LEARNING_RATE, rng, STOPS)

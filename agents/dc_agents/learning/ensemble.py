"""An ensemble of small networks that correct a planner, as plain arrays, so that acting needs no torch."""

import numpy as np
from pydantic import PositiveInt

from dc_envs.core.config import Amount, Positive, Settings
from dc_envs.core.records import Array


class EnsembleSettings(Settings):
    networks: PositiveInt = 8
    width: PositiveInt = 64
    batch_size: PositiveInt = 256
    learning_rate: Positive = 2e-3
    weight_decay: Amount = 0.5
    input_noise: Amount = 0.25
    recency: Amount = 1.5  # the last training row weighs exp(recency) times as much as the first


def standardised(weights: dict[str, Array], x: Array) -> Array:
    return np.clip((x - weights["mean"]) / weights["deviation"], -8, 8)


def correction(weights: dict[str, Array], x: Array) -> Array:
    """Return the ensemble's mean output.

    `weights` holds the layers as arrays of shape (networks, inputs, outputs), and the input scaling."""
    hidden = standardised(weights, x)
    for layer in "01":
        hidden = np.maximum(hidden @ weights[f"w{layer}"] + weights[f"b{layer}"], 0)
    return (hidden @ weights["w2"] + weights["b2"]).mean(axis=0)

"""The forecaster: the mean and some quantiles of the price in each coming block.

One small network sums the present up. A second, the same for all blocks, says how to mix the guesses at a block's price
and the latest prices into a mean, and how far the quantiles lie from that.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from dc_baselines.storage.pretrained.inputs import BLOCK_SIZE, MIXED_BY_BLOCK, MIXED_OF_PRESENT, PRESENT_SIZE, Inputs
from dc_envs.core.records import Array
from dc_envs.errors import InputError

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
FORMAT = 1
LEVELS = np.array([0.07, 0.27, 0.5, 0.73, 0.91, 0.985])
CHANCES = np.diff([0, 0.16, 0.385, 0.615, 0.84, 0.965, 1])  # of the span of prices that each quantile stands for
MOST_CODE = 12.0  # about 400 spreads
Weights = dict[str, Array]


def layer_sizes(wide: int = 96, narrow: int = 40) -> dict[str, tuple[int, int]]:
    return {
        "present": (PRESENT_SIZE, wide),
        "summary": (wide, narrow),
        "block": (BLOCK_SIZE, narrow),
        "hidden": (narrow, narrow),
        "mix_of_block": (narrow, MIXED_BY_BLOCK),
        "mix_of_present": (narrow, MIXED_OF_PRESENT),
        "offset": (narrow, 1),
        "quantiles": (narrow, len(LEVELS)),
    }


class Coded(NamedTuple):
    """The forecaster's coded inputs, by row and block. They are numpy's arrays, and in training torch's."""

    mean: Any
    quantiles: Any  # and by level


def coded_forecast(
    weights: Mapping[str, Any], present: Any, by_block: Any, relu: Callable[[Any], Any], noise: Any = 0.0
) -> Coded:
    """Run the forecaster. `noise` blurs what the first network sees of the present."""

    def layer(name: str, inputs: Any) -> Any:
        outputs = inputs.reshape(-1, inputs.shape[-1]) @ weights[name] + weights[f"{name}_bias"]
        return outputs.reshape(*inputs.shape[:-1], -1)

    summary = layer("summary", relu(layer("present", present + noise)))
    hidden = relu(layer("hidden", relu(layer("block", by_block) + summary[:, None])))
    mean = (layer("mix_of_block", hidden) * by_block[..., :MIXED_BY_BLOCK]).sum(-1)[..., None]
    mean = mean + layer("mix_of_present", hidden) @ present[:, :MIXED_OF_PRESENT, None] + layer("offset", hidden)
    return Coded(mean[..., 0], mean + layer("quantiles", hidden))


def scenarios(weights: Weights, inputs: Inputs) -> tuple[Array, Array]:
    """Return prices per MWh, by row and block: the mean price, and how far each quantile lies from the quantiles' mean."""
    coded = coded_forecast(weights, inputs.present, inputs.by_block, lambda values: np.maximum(values, 0))
    mean, quantiles = (inputs.decoded(each.clip(-MOST_CODE, MOST_CODE)) for each in coded)
    return mean, quantiles - (quantiles @ CHANCES.astype(np.float32))[..., None]


def write_weights(weights: Weights, path: Path) -> None:
    arrays: dict[str, Any] = {"format": FORMAT, **weights}
    with path.open("wb") as file:
        np.savez(file, **arrays)


def _check_shapes(weights: Weights) -> None:
    for name, shape in layer_sizes().items():
        for key, wanted in ((name, shape), (f"{name}_bias", shape[1:])):
            if weights[key].shape != wanted or not np.isfinite(weights[key]).all():
                raise ValueError(f"{key} must be finite numbers of shape {wanted}")


def read_weights(path: Path) -> Weights:
    try:
        with np.load(path, allow_pickle=False) as file:
            weights = dict(file)
        version = int(weights.pop("format"))
        if version == FORMAT:
            _check_shapes(weights)
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
        raise InputError(
            f"{path} holds no weights for `pretrained` ({error}). `dc-envs pretrain` writes such a file."
        ) from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this release reads format {FORMAT}. Upgrade dc-envs.")
    return weights

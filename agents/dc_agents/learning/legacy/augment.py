"""More training rows from the same training rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dc_envs.core.records import Array
from dc_envs.data.markov import SIGNALS, MarkovModel
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError

COPIES = 2  # of the training rows, for each kind


def _busier(days: Array, rng: np.random.Generator) -> Array:
    """A slowly drifting factor for each row, from a half up to what brings a day's peak to the highest of all."""
    peaks = np.pad(days.max(axis=1), 1, "edge") + 1e-3 * days.max() + 1e-30
    nearby = np.maximum.reduce([peaks[:-2], peaks[1:-1], peaks[2:]])
    logs = rng.uniform(np.log(0.5), np.log(peaks.max() / nearby))
    return np.exp(np.interp(np.arange(days.size) / days.shape[1], np.arange(len(days)) + 0.5, logs))


def augmented(train: Trace, kinds: Sequence[str], seed: int) -> Trace:
    """The training rows' whole blocks, followed by altered copies. A block is a week, or a day if weeks are too few."""
    steps_a_day = 86_400 // train.step_s
    days = len(train) // steps_a_day
    if days < 1:
        raise InputError("`augment` needs a day of training rows. Use a longer trace, or drop it.")
    block_days = 7 if days >= 14 else 1
    blocks = days // block_days
    days = blocks * block_days
    train = train[: days * steps_a_day]
    rng = np.random.default_rng(seed)
    by_block = {name: values.reshape(blocks, -1) for name, values in train.columns.items()}
    prices = [name for name in by_block if "price" in name]

    def rescale() -> dict[str, Array]:
        """Give the rows another price level, and for each block another size of swing around its mean; and busier or quieter
        days."""
        level, swing = rng.lognormal(0, 0.3), rng.lognormal(0, 0.3, (blocks, 1))
        means = {name: by_block[name].mean(axis=1, keepdims=True) for name in prices}
        changed = {name: level * (mean + swing * (by_block[name] - mean)) for name, mean in means.items()}
        arrivals = {name: values for name, values in train.columns.items() if name.startswith("arrivals_")}
        factor = _busier(sum(arrivals.values(), np.zeros(len(train))).reshape(days, -1), rng) if arrivals else 1
        return changed | {name: factor * values for name, values in arrivals.items()}

    def shuffle() -> dict[str, Array]:
        """Put the blocks in another order: one order for all prices, and one for each other column."""
        shared = rng.permutation(blocks)
        return {name: v[shared if name in prices else rng.permutation(blocks)] for name, v in by_block.items()}

    def markov() -> dict[str, Array]:
        """A sample of a fitted Markov model. Where there are several prices they stay, so as to keep their relation."""
        sample = MarkovModel.fit(train, 20).sample(train, int(rng.integers(2**31)))
        return {
            name: sample.columns[name] for name in SIGNALS if name in by_block and (name != "price" or len(prices) == 1)
        }

    makers = {"rescale": rescale, "shuffle": shuffle, "markov": markov}
    parts = [by_block, *({**by_block, **makers[kind]()} for kind in kinds for _ in range(COPIES))]
    wall = train.wall.append([train.wall + pd.Timedelta(days=days * k) for k in range(1, len(parts))])
    return Trace(
        wall, train.step_s, {name: np.concatenate([part[name].ravel() for part in parts]) for name in by_block}
    )

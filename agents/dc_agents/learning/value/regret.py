"""The loss by which networks learn to correct a curve of marginal values.

It is not the error of the curve but the regret of the decisions that it leads to: for buying and for selling, a
logistic loss on whether it would have paid, weighted by how much. As a side task, which steadies the hidden layers, the
networks also predict the errors of the price forecast.
"""

import torch

from dc_agents.learning.ensemble_training import Loss
from dc_agents.learning.value.battery import TrainingSet
from dc_envs.core.records import Array


def regret(samples: TrainingSet, realised: Array, clip: float, softness: float) -> Loss:
    """Return the regret of acting on some curves, against the curves `realised`."""
    parts = samples.planned, realised, samples.thresholds, samples.deeper, samples.surprises
    tensors = [torch.from_numpy(part).float() for part in (*parts, samples.weights / samples.weights.mean())]
    size = realised.shape[1]

    def loss(outputs: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
        planned, curves, thresholds, deeper, surprises, weights = (tensor[rows] for tensor in tensors)
        guess = planned + outputs[..., :size]
        truth = planned + (curves - planned).clamp(-clip, clip)
        total = (outputs[..., size:] - surprises).square().mean()
        buy_above, sell_below = thresholds.split(1, dim=2)
        for threshold in (buy_above, sell_below - deeper):
            gain = truth - threshold
            wrong = torch.nn.functional.softplus(gain.sign() * (threshold - guess), 1 / softness)
            total = total + (weights[..., None] * gain.abs() * wrong).mean()
        return total

    return loss

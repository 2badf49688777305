"""Training an ensemble. Each network has three layers, outputs that start at zero, and its own batches."""

from collections.abc import Callable

import numpy as np
import torch

from dc_agents.learning.ensemble import EnsembleSettings, standardised
from dc_envs.core.records import Array

Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]  # from the outputs, and the numbers of their rows


class Trainer:
    def __init__(self, inputs: Array, outputs: int, settings: EnsembleSettings) -> None:
        self.settings = settings
        self.scaling = {"mean": inputs.mean(axis=0), "deviation": inputs.std(axis=0) + np.float32(0.05)}
        self.inputs = torch.from_numpy(standardised(self.scaling, inputs)).float()
        count, sizes = settings.networks, [inputs.shape[1], settings.width, settings.width, outputs]
        layers = {f"w{k}": torch.randn(count, *sizes[k : k + 2]) * sizes[k] ** -0.5 for k in range(3)}
        layers["w2"].zero_()
        layers |= {f"b{k}": torch.zeros(count, 1, sizes[k + 1]) for k in range(3)}
        self.layers = {name: values.requires_grad_() for name, values in layers.items()}
        self.optimiser = torch.optim.AdamW(self.layers.values(), weight_decay=settings.weight_decay, fused=True)

    def _outputs(self, rows: torch.Tensor) -> torch.Tensor:
        inputs = self.inputs[rows]
        hidden = inputs + self.settings.input_noise * torch.randn(inputs.shape[1:])
        for k in range(2):
            hidden = torch.baddbmm(self.layers[f"b{k}"], hidden, self.layers[f"w{k}"]).relu()
        return torch.baddbmm(self.layers["b2"], hidden, self.layers["w2"])

    def fit(self, loss: Loss, updates: int) -> None:
        """Go on training, with a learning rate that falls to zero."""
        settings = self.settings
        for update in range(updates):
            self.optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - update / updates)
            rows = torch.randint(len(self.inputs), (settings.networks, settings.batch_size))
            self.optimiser.zero_grad()
            loss(self._outputs(rows), rows).backward()
            self.optimiser.step()

    def weights(self, factor: float, outputs: int | None = None) -> dict[str, Array]:
        """Return the weights for `correction`, which then gives the first `outputs` times `factor`."""
        layers = {name: values.detach().numpy().copy() for name, values in self.layers.items()}
        last = {name: np.float32(factor) * layers[name][..., :outputs] for name in ("w2", "b2")}
        return self.scaling | layers | last

"""A warm start: fit an SB3 policy to the actions of a baseline or of the oracle."""

from typing import Any

import torch

from dc_envs.core.records import Array

EPOCHS = 30


def _continuous_loss(policy: Any, inputs: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    guess = policy._predict(inputs, deterministic=True)
    overshoots = (wanted.abs() >= 1) & (guess * wanted > 1)  # actions are clipped, so that is no error
    return torch.where(overshoots, 0, guess - wanted).square().mean()


def _discrete_loss(policy: Any, inputs: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    logits = policy.q_net(inputs) if hasattr(policy, "q_net") else policy.get_distribution(inputs).distribution.logits
    return torch.nn.functional.cross_entropy(logits, wanted)


def clone(policy: Any, inputs: Array, answers: Array, choices: Array | None) -> None:
    """Fit a policy to a teacher's answers. With `choices`, the policy learns the index of the nearest one."""
    x = torch.from_numpy(inputs)
    y = torch.from_numpy(answers).float()
    loss = _continuous_loss
    if choices is not None:
        y = (y - torch.from_numpy(choices)).abs().argmin(dim=1)
        loss = _discrete_loss
    optimiser = torch.optim.Adam(policy.parameters())
    for epoch in range(EPOCHS):
        optimiser.param_groups[0]["lr"] = 2e-3 * (1 - epoch / EPOCHS)
        for rows in torch.randperm(len(x)).split(256):
            optimiser.zero_grad()
            loss(policy, x[rows], y[rows]).backward()
            optimiser.step()
    for name in ("actor", "q_net"):
        if hasattr(policy, f"{name}_target"):
            getattr(policy, f"{name}_target").load_state_dict(getattr(policy, name).state_dict())

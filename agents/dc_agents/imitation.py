"""A warm start: fit an SB3 model's policy to the actions of a baseline or of the oracle, on training episodes."""

from typing import Any

import numpy as np
import torch

from dc_agents.agent import Agent
from dc_agents.residual import to_units
from dc_baselines.hindsight import Oracle
from dc_baselines.policy import Policy
from dc_envs.core.batch import Batch
from dc_envs.core.kernel import Array
from dc_envs.core.layout import View

EPOCHS = 30
STRAYS = 0.15  # how often a random action is played, so that the pupil sees how the teacher recovers


def demonstrations(agent: Agent, teacher: Policy | None, steps: int, seed: int) -> tuple[Array, Array]:
    """The model's inputs along about `steps` training steps, and what it should answer. Without a teacher, play is random."""
    task, rng = agent.task, np.random.default_rng(seed)
    rows = task.splits["train"]
    length = min(task.episode_steps("train"), 7 * task.steps_a_day, len(rows), steps)
    starts = rng.integers(rows.start, rows.stop - length + 1, -(-steps // length))
    batch = Batch.over(task, np.column_stack([starts, starts + length]), seed)
    if isinstance(teacher, Oracle):
        teacher.watched = batch
    memories = [np.zeros((len(starts), policy.memory_size if policy else 0)) for policy in (agent, teacher)]
    obs, inputs, answers = batch.observe(), [], []
    for _ in range(length):
        seen, shown = View(task.layout, obs), View(task.layout, obs)
        seen.memory, shown.memory = memories
        x, based = agent.inputs(seen)
        noise = rng.uniform(-1, 1, (len(obs), task.action_size))
        actions = np.reshape(teacher.act(shown), noise.shape).clip(-1, 1) if teacher else noise
        inputs.append(x)
        wanted = actions if based is None else (to_units(task, seen, actions) - based) / agent.recipe.residual_scale
        answers.append(wanted.clip(-1, 1))
        strays = rng.random((len(obs), 1)) < (0 if isinstance(teacher, Oracle) else STRAYS)
        obs = batch.step(np.where(strays, noise, actions))[0]
    return np.concatenate(inputs), np.concatenate(answers)


def clone(agent: Agent, inputs: Array, answers: Array) -> None:
    policy, x, y = agent.model.policy, torch.from_numpy(inputs), torch.from_numpy(answers).float()
    if agent.choices is not None:
        y = (y - torch.from_numpy(agent.choices)).abs().argmin(dim=1)

    def loss(rows: torch.Tensor) -> Any:
        if agent.choices is None:
            guess, wanted = policy._predict(x[rows], deterministic=True), y[rows]
            # Actions are clipped, so to overshoot a limit that the teacher is at is no error.
            return torch.where((wanted.abs() >= 1) & (guess * wanted > 1), 0, guess - wanted).square().mean()
        logits = (
            policy.q_net(x[rows]) if hasattr(policy, "q_net") else policy.get_distribution(x[rows]).distribution.logits
        )
        return torch.nn.functional.cross_entropy(logits, y[rows])

    optimiser = torch.optim.Adam(policy.parameters())
    for epoch in range(EPOCHS):
        optimiser.param_groups[0]["lr"] = 2e-3 * (1 - epoch / EPOCHS)
        for rows in torch.randperm(len(x)).split(256):
            optimiser.zero_grad()
            loss(rows).backward()
            optimiser.step()
    for name in ("actor", "q_net"):
        if hasattr(policy, f"{name}_target"):
            getattr(policy, f"{name}_target").load_state_dict(getattr(policy, name).state_dict())

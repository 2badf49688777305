"""Learn the value of stored energy, and act greedily on it (after Zheng, Liu, Xu and Shi, 2022).

For each training row, dynamic programming on the prices that followed gives the marginal value of energy at every
battery level. A network learns to predict that curve from the observation, as a correction to the curve that the
ridge forecast implies. Hindsight values assume a clairvoyant future self, so later rounds replace them with what
energy turned out to be worth under the learned policy itself, in the manner of Longstaff and Schwartz. An ensemble
of such networks is averaged, and the round is chosen on the validation split.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from dc_agents.recipe import ValueSettings
from dc_baselines.forecast import seen_rows
from dc_baselines.policy import Policy
from dc_baselines.storage.moves import MOST_CORNERS, best_share, greedy, grid_backup, interpolate, level_grid, step_cost
from dc_baselines.storage.mpc import SiteForecast
from dc_baselines.storage.prices import net_kw
from dc_envs.core.kernel import Array, compiled
from dc_envs.core.layout import View
from dc_envs.errors import InputError
from dc_envs.physics.site import battery_power, next_level


@compiled
def _planned(sites: Array, steps: Array, value: Array, levels: Array) -> Array:
    """For each outlook, the cost-to-go after its first step."""
    out, work, spare = np.empty((len(steps), len(levels))), np.empty((MOST_CORNERS, 2)), np.empty(len(levels))
    for i in range(len(steps)):
        out[i] = -value[i] * 1e-3 * levels
        for t in range(steps.shape[1] - 1, 0, -1):
            hours, net, price, levy = steps[i, t]
            grid_backup(sites[0], hours, net, price, levy, out[i], spare, work)
            out[i] = spare
    return out


@compiled
def _realised(sites: Array, rows: Array, levels: Array, believed: Array) -> Array:
    """The cost that followed each row from every level: under `believed` costs-to-go, or in hindsight if none."""
    site, out, work = sites[0], np.empty((len(rows), len(levels))), np.empty((MOST_CORNERS, 2))
    out[-1] = -rows[-1].reference * 1e-3 * levels
    for t in range(len(rows) - 1, 0, -1):
        now = rows[t]
        net = now.demand - now.solar
        if len(believed) == 0:
            grid_backup(site, now.hours, net, now.price, now.levy, out[t], out[t - 1], work)
        else:
            for g, level in enumerate(levels):
                share = best_share(site, now.hours, level, net, now.price, now.levy, levels, believed[t], work)
                power = battery_power(site, now.hours, level, share, net)
                after = interpolate(levels, out[t], next_level(site, now.hours, level, power))
                out[t - 1, g] = step_cost(site, now.hours, power, net, now.price, now.levy) + after
        out[t - 1] -= out[t - 1, 0]
    return out


class ValueAgent(Policy):
    """`weights` holds the ensemble's layers as arrays of shape (networks, inputs, outputs), and the input scaling."""

    def __init__(self, task: Any, weights: dict[str, Array] | None = None) -> None:
        if task.problem != "storage" or task.config.capacity_kwh <= task.config.reserve_kwh:
            raise InputError("algorithm: value needs Storage-v0 with a battery. Choose an SB3 algorithm here.")
        super().__init__(task)
        self.forecast, self.weights = SiteForecast(task), weights or {}
        self.levels = level_grid(task.site, task.hours, weights["b2"].shape[-1] + 1 if weights else None)

    def marginal(self, seen: View, costs: Array) -> Array:
        """Costs-to-go by level as marginal values, relative to the reference price."""
        per_mwh = -np.diff(costs, axis=1) / np.diff(self.levels) * 1000
        return (per_mwh - seen.reference_price[:, None]) / seen.price_spread[:, None]

    def costs(self, seen: View, marginal: Array) -> Array:
        per_mwh = marginal * seen.price_spread[:, None] + seen.reference_price[:, None]
        return np.column_stack([np.zeros(len(seen)), -np.cumsum(per_mwh * np.diff(self.levels) / 1000, axis=1)])

    def inputs(self, seen: View) -> tuple[Array, Array]:
        """What the networks see, and the forecast's curve that they correct."""
        outlook = self.forecast.outlook(seen, self.forecast.demand(seen) - self.forecast.solar(seen))
        prior = self.marginal(seen, _planned(self.task.sites, outlook.steps(), seen.reference_price, self.levels))
        ahead = (outlook.price - seen.reference_price[:, None]) / seen.price_spread[:, None]
        volatility = np.arcsinh(seen.reference_price / seen.price_spread)
        skipped = ("level_kwh", "peak_kw", "reference_price", "price_spread", "demand_kw_history", "solar_kw_history")
        kept = [seen.obs[:, at] for name, at in seen.layout.slices.items() if name not in skipped]
        coarse = np.arcsinh(prior[:, :: max(prior.shape[1] // 8, 1)])
        parts = [*kept, np.arcsinh(ahead), coarse, volatility, outlook.net_kw[:, 1::3] / self.task.power_scale]
        return np.column_stack(parts).astype(np.float32), prior

    def correction(self, x: Array) -> Array:
        w = self.weights
        hidden = np.clip((x - w["mean"]) / w["deviation"], -8, 8)
        for layer in "01":
            hidden = np.maximum(hidden @ w[f"w{layer}"] + w[f"b{layer}"], 0)
        return (hidden @ w["w2"] + w["b2"]).mean(axis=0)

    def act(self, seen: View) -> Array:
        x, prior = self.inputs(seen)
        return self.choose(seen, prior + self.correction(x))

    def choose(self, seen: View, marginal: Array) -> Array:
        signals = net_kw(seen), seen.price, seen.get("carbon_levy")
        return greedy(
            self.task.sites, self.task.hours, seen.level_kwh, *signals, self.levels, self.costs(seen, marginal)
        )

    def learn(self, settings: ValueSettings, steps: int, seed: int, checkpoint: Callable[[int], None]) -> None:
        """Train on `steps` rows in all, and call `checkpoint` with their count whenever `weights` is ready to use."""
        torch.manual_seed(seed)
        seen, rows = self.task.seen("train"), self.task.signals[self.task.splits["train"]]
        pieces = np.array_split(np.arange(len(seen)), -(-len(seen) // 8192))
        x, prior = map(np.concatenate, zip(*(self.inputs(seen_rows(seen, piece)) for piece in pieces)))
        scaling = {"mean": x.mean(axis=0), "deviation": x.std(axis=0) + np.float32(0.05)}
        inputs = torch.from_numpy(np.clip((x - scaling["mean"]) / scaling["deviation"], -8, 8))
        sizes, count = [x.shape[1], settings.width, settings.width, prior.shape[1]], settings.networks
        layers = {f"w{k}": torch.randn(count, *sizes[k : k + 2]) * sizes[k] ** -0.5 * (k < 2) for k in range(3)}
        layers |= {f"b{k}": torch.zeros(count, 1, sizes[k + 1]) for k in range(3)}
        optimiser = torch.optim.AdamW([w.requires_grad_() for w in layers.values()], weight_decay=settings.weight_decay)
        updates = max(steps // (settings.rounds * settings.batch_size), 1)
        believed = np.empty((0, len(self.levels)))
        for done in range(settings.rounds):
            target = self.marginal(seen, _realised(self.task.sites, rows, self.levels, believed)) - prior
            targets = torch.from_numpy(np.clip(target, -settings.clip, settings.clip).astype(np.float32))
            for update in range(updates):
                optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - update / updates)
                batch = torch.randint(len(inputs), (count, settings.batch_size))
                hidden = inputs[batch]
                hidden = hidden + settings.input_noise * torch.randn(hidden.shape[1:])
                for k in range(2):
                    hidden = torch.baddbmm(layers[f"b{k}"], hidden, layers[f"w{k}"]).relu()
                loss = (torch.baddbmm(layers["b2"], hidden, layers["w2"]) - targets[batch]).square().mean()
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
            self.weights = scaling | {name: w.detach().numpy().copy() for name, w in layers.items()}
            for name in ("w2", "b2"):
                self.weights[name] *= settings.trust
            checkpoint((done + 1) * updates * settings.batch_size)
            believed = self.costs(seen, prior + np.concatenate([self.correction(x[piece]) for piece in pieces]))

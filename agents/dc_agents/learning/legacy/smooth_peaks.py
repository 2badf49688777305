"""Demand charges that a policy gradient can follow.

A demand charge is paid on a maximum: one step a month earns all of it, and one unlucky exploring step spoils the rest.
Here every step pays instead, by the exponential of how near its draw comes to the peak that an idle site has in that
billing period. This is the gradient of a soft maximum. It is for training only; scores come from the true bill.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from dc_envs.core.kernel import ROW
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.parts.meter.tiers import RATE
from dc_envs.problems.site import MeteredTask
from dc_envs.unwrap import batch_of

# Both are shares of the battery's rate.
SOFTNESS = 0.15  # a draw that is lower by so much pays 1/e times as much
USUAL_CUT = 0.25  # with all draws lower by so much, one more kW costs what the tariff charges for it


class VecSmoothPeaks(VecEnvWrapper):
    """Puts smoothed demand charges in the place of the true ones in the rewards. The meters keep no peaks."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self.batch = batch_of(venv)
        task = self.batch.task
        if not isinstance(task, MeteredTask) or task.billing is None or task.config.reward != "saving":
            raise InputError("`smooth_peaks` needs demand charges and the default reward. Drop it.")
        self.task, billing = task, task.billing
        self.softness_kw = SOFTNESS * task.power_scale

        def by_period(combine: np.ufunc, values: Array) -> Array:
            """Return, for each row and charge, `values` combined over the row's billing period."""
            lengths = np.diff(np.r_[billing.period_starts, len(values)])
            return np.repeat(combine.reduceat(values, billing.period_starts), lengths, axis=0)

        idle_kw = np.where(billing.charges, billing.idle_grid_kw[:, None], 0)
        self.peaks_kw = by_period(np.maximum, idle_kw)
        nearness = billing.charges * np.exp((idle_kw - self.peaks_kw) / self.softness_kw)
        steps_near_peak = np.maximum(by_period(np.add, nearness), 1)
        rates = billing.charges * billing.demand_tiers[billing.month][..., RATE].max(axis=2)
        self.weights = rates * self.softness_kw * np.exp(USUAL_CUT / SOFTNESS) / steps_near_peak

        meter = billing.meter.rows
        smoothed = self.charges(np.arange(len(meter)), billing.idle_grid_kw)
        self.idle_change = smoothed - (meter["idle_charges"] - meter["fixed"])

    def charges(self, rows: Array, grid_kw: Array) -> Array:
        """What each draw pays at its row. Above the idle site's peak, the exponential goes on as a straight line."""
        excess = (grid_kw[:, None] - self.peaks_kw[rows]) / self.softness_kw
        nearness = np.exp(np.minimum(excess, 0)) + np.maximum(excess, 0)
        return (self.weights[rows] * nearness).sum(axis=1)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Array) -> None:
        self.task.meter.forget_peaks(self.batch.state[0])
        self.rows = self.batch.clock[:, ROW].copy()
        self.venv.step_async(actions)

    def step_wait(self) -> Any:
        obs, rewards, dones, infos = self.venv.step_wait()
        grid_kw, true_charges = np.array([(info["grid_kw"], info["peak_cost"]) for info in infos]).T
        change = self.charges(self.rows, grid_kw) - true_charges
        rewards += (self.idle_change[self.rows] - change) / self.task.signals["reward_scale"][self.rows]
        return obs, rewards, dones, infos

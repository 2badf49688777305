"""Parts as a user would write them."""

import runpy

import numpy as np

import dc_envs
from helpers import ROOT


class Generator(runpy.run_path(str(ROOT / "examples/gas_engine.py"))["Generator"]):
    """The example's, in a module that can be imported."""


class TowerWater(runpy.run_path(str(ROOT / "examples/cooling_water.py"))["TowerWater"]):
    """The example's, in a module that can be imported."""


class Flywheel(dc_envs.Part):
    """Lossless, and dearer to run when it is hot."""

    most_kwh: float = 600
    friction_cost: float = 1e-5
    actions = ["power"]
    state = {"spin_kwh": 100.0}
    worth = {"spin_kwh": 1.0}
    columns = ["temperature"]
    info = ["share"]

    def step(self, now):
        after = np.clip(now.state.spin_kwh + 200 * now.action.power * now.hours, 0, self.most_kwh)
        now.kw = (after - now.state.spin_kwh) / now.hours
        now.cost = self.friction_cost * now.trace.temperature * after * now.hours
        now.state.spin_kwh = after
        now.info.share = after / self.most_kwh

    def plan(self, ahead):
        power = ahead.variable(-200, 200)
        before, after = ahead.state("spin_kwh", 0, self.most_kwh)
        ahead.require(after == before + ahead.hours * power)
        ahead.kw = power
        ahead.cost = self.friction_cost * ahead.trace.temperature * ahead.hours * after
        ahead.act(power=power / 200)


class Unplanned(Generator):
    plan = None

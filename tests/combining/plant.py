"""A site that follows live orders. Its arithmetic is its own, and it has no protection beyond its inverter's."""

import numpy as np

from dc_envs.parts.backlog.part import Backlog
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.cooling.part import Cooling
from dc_envs.parts.generator import Generator
from dc_envs.parts.throttle import Throttle

SLACK = 1e-3


class Plant:
    def __init__(self, task):
        self.task, self.hours = task, task.hours
        self.state = {
            part.fields.public_name(name): float(part.fields.state[name])
            for part in task.parts
            for name in part.state_to_report()
        }

    def _of_kind(self, kind):
        return [(name, part) for name, part in self.task.by_name.items() if isinstance(part, kind)]

    def _move(self, part, field, change, most=np.inf, least=0.0):
        """Change a store by as much of `change` as it has room for, and return that."""
        name = part.fields.public_name(field)
        before = self.state[name]
        self.state[name] = float(np.clip(before + change, min(least, before), most))
        return self.state[name] - before

    def _hall_kw(self, orders, row):
        load_kw = demand_kw = row["demand"]
        waiting_share = sum(part.rules[0].share for _, part in self._of_kind(Backlog))
        for name, part in self._of_kind(Throttle):
            cut = 1 - orders[name]["gpu_power_share"]
            assert -SLACK <= cut <= part.deepest_cut + SLACK
            load_kw -= cut * part.settings.gpu_share * (1 - waiting_share) * demand_kw
        for name, part in self._of_kind(Backlog):
            deferred_kwh = (waiting_share * demand_kw - orders[name]["run_kw"]) * self.hours
            load_kw -= self._move(part, "backlog_kwh", deferred_kwh) / self.hours
        for name, part in self._of_kind(Cooling):
            heat_kw, settings = part.settings.heat_per_it_kw * load_kw, part.settings
            assert abs(orders[name]["tank_kw"]) <= settings.tank_kw + SLACK
            stored_kwh = self._move(
                part, "tank_kwh", max(orders[name]["tank_kw"], -heat_kw) * self.hours, settings.tank_kwh
            )
            kw_per_kw = settings.performance({column: np.array([row[column]]) for column in settings.columns})[0][0]
            load_kw = heat_kw + kw_per_kw * (heat_kw + stored_kwh / self.hours)
        if "wheel" in orders:
            wheel = self.task.by_name["wheel"]
            load_kw += self._move(wheel, "spin_kwh", 200 * orders["wheel"]["power"] * self.hours, 600) / self.hours
        return load_kw

    def _generated_kw(self, orders):
        total_kw = 0.0
        for name, part in self._of_kind(Generator):
            output_kw, engine = orders[name]["output_kw"], part.engines[0]
            assert output_kw == 0 or engine.least_kw - SLACK <= output_kw <= engine.most_kw + SLACK
            self.state[f"{name}_is_on"] = float(output_kw > 0)
            if part.has_permit:
                self.state[f"{name}_hours_used"] += self.hours * (output_kw > 0)
                assert self.state[f"{name}_hours_used"] <= engine.hours_per_year
            total_kw += output_kw
        return total_kw

    def _run_battery(self, battery, wanted_kw, may_give_kw):
        """Run it as near to a power as its rate and its level allow, and return that power."""
        cells = battery.cells[0]
        power_kw = np.clip(wanted_kw, -may_give_kw, cells.charge_kw)
        efficiency = cells.charge_efficiency if power_kw > 0 else 1 / cells.discharge_efficiency
        change_kwh = self._move(
            battery, "level_kwh", power_kw * efficiency * self.hours, cells.capacity_kwh, cells.reserve_kwh
        )
        return change_kwh / efficiency / self.hours

    def follow(self, order, row):
        """Carry out an order while the load is as in `row`, and return the draw from the grid."""
        draw_kw = self._hall_kw(order.parts, row) - self._generated_kw(order.parts) - row.get("solar", 0.0)
        batteries = self._of_kind(Battery)
        ordered_kw = [order.parts[name]["kw"] for name, _ in batteries]
        limit_kw = np.inf if order.grid_limit_kw is None else order.grid_limit_kw
        for (_, battery), power_kw in zip(batteries, ordered_kw):
            assert -battery.cells[0].discharge_kw - SLACK <= power_kw <= battery.cells[0].charge_kw + SLACK
        given_kw = [
            self._run_battery(battery, min(power_kw, 0.0), battery.cells[0].discharge_kw)
            for (_, battery), power_kw in zip(batteries, ordered_kw)
        ]
        draw_kw += sum(given_kw)
        for (_, battery), power_kw, given in zip(batteries, ordered_kw, given_kw):  # the inverter holds the limit
            wanted_kw = min(max(power_kw, 0.0), limit_kw - draw_kw)
            draw_kw += self._run_battery(battery, wanted_kw, battery.cells[0].discharge_kw + given)
        return max(draw_kw, -order.export_limit_kw)

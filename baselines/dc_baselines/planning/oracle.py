"""The hindsight optimum of a site with one meter, from its parts' own programs."""

import numpy as np

from dc_baselines.hindsight import Oracle, Plan, solve_in_time
from dc_baselines.planning.exact import schedule
from dc_envs.core.layout import EnvView, View
from dc_envs.errors import InputError
from dc_envs.parts.battery.part import Battery
from dc_envs.parts.battery.program import Stored
from dc_envs.problems.site import AnyMeteredTask, BatterySite
from dc_envs.problems.site_plan import SitePlan, first_observed

# With wear by depth, a program's time and memory grow faster than its length.
MOST_STEPS, MOST_STEPS_WITH_INTEGERS = 9000, 3000
DAYS_KEPT, DAYS_IN_VIEW = 14, 21


class SiteOracle(Oracle[AnyMeteredTask]):
    """The best schedule in hindsight."""

    def __init__(self, task: AnyMeteredTask) -> None:
        if task.why_no_oracle:
            raise InputError(task.why_no_oracle)
        super().__init__(task)

    def plan(self, start: int, end: int, seen: View) -> Plan:
        task, battery = self.task, self.task.lone_battery
        if battery and task.has_a_plain_battery and not task.billed_by_period:
            return self._plan_by_dynamic_program(battery, start, end, battery.stored(seen))
        can_be_cut = battery is not None and (battery.segments > 0 or battery.leaks) and not task.billed_by_period
        if battery and can_be_cut and end - start > MOST_STEPS:
            return self._plan_in_stretches(battery, start, end, battery.stored(seen))
        plan = SitePlan.in_hindsight(task, start, end, EnvView(seen))
        program = plan.horizon.program
        if battery and can_be_cut and end - start > MOST_STEPS_WITH_INTEGERS and program.has_integers:
            return self._plan_in_stretches(battery, start, end, battery.stored(seen))
        solution = solve_in_time(program)
        return Plan(plan.actions(solution), solution.bound)

    def _plan_by_dynamic_program(self, battery: Battery, start: int, end: int, stored: Stored) -> Plan:
        task, outlook = self.task, self.task.meter.hindsight(start, end)
        sites = BatterySite.joined(battery.cells, task.meter.connections_in(start, end))
        shares, _, cost = schedule(sites, outlook.steps(), float(stored.level_kwh), float(outlook.value))
        fixed = task.billing.meter.rows["fixed"][start:end].sum() if task.billing else 0.0
        return Plan(shares, cost + fixed)

    def _plan_in_stretches(self, battery: Battery, start: int, end: int, stored: Stored) -> Plan:
        """Plan a long episode a few weeks at a time. That is a very good plan, and no bound."""
        task, actions, ran_out_of_time = self.task, [], False
        kept, in_view = DAYS_KEPT * task.steps_a_day, DAYS_IN_VIEW * task.steps_a_day
        for first in range(start, end, kept):
            state = {battery.fields.public_name(name): np.asarray(kwh) for name, kwh in stored._asdict().items()}
            observed = {**first_observed(task, first), **state}
            plan = SitePlan.in_hindsight(task, first, min(first + in_view, end), observed)
            solution = solve_in_time(plan.horizon.program)
            ran_out_of_time |= solution.cost - solution.bound > 1e-5 * abs(solution.cost) + 1e-6
            actions.append(plan.actions(solution)[:kept])
            stored = battery.after(stored, task.hours, plan.batteries[0].power(solution)[:kept])
        return Plan(np.concatenate(actions), np.inf, ran_out_of_time)

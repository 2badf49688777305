"""Decide together, in one two-stage program a day (our reading of Kwon 2017, chapter 6).

First stage: planned servers n_t, and the commitments. In each scenario s: extra servers e_st of at most `extra_share`
of the fleet, at the switching fee an hour; deferred work; the battery; and real-time purchases. The service target must
hold all day in a share 1 - `alpha` of the scenarios:

    n_t + e_st + M_st * z_s >= needed_st,    sum of z_s <= alpha * S,    z_s binary.

At most k = floor(alpha * S) scenarios may fail, so n_t plus the extra limit is at least the (k + 1)-th largest need. The
tightest M_st on that constraint is therefore needed_st less that value.
"""

import numpy as np
from pydantic import NonNegativeInt

from dc_baselines.data_center.operator import Operator, ScenarioCount, TwoDays
from dc_baselines.planning.peaks import Peaks
from dc_baselines.registry import register
from dc_envs.core.config import Share
from dc_envs.core.layout import EnvView, View
from dc_envs.core.records import Array
from dc_envs.parts.ahead import PlanInputs
from dc_envs.parts.horizon import Horizon, Outlook
from dc_envs.parts.market import add_commitments, use_commitments
from dc_envs.problems.data_center.task import DataCenterTask
from dc_envs.problems.site_plan import SitePlan


@register("chance_constrained", problem="data_center")
class ChanceConstrained(Operator):
    """Servers and purchases in one program, with a chance constraint on service."""

    def __init__(
        self,
        task: DataCenterTask,
        alpha: Share = 0.1,
        scenarios: ScenarioCount = 20,
        extra_share: Share = 0.15,
        seed: NonNegativeInt = 0,
    ) -> None:
        super().__init__(task, scenarios, seed)
        self.may_fail = min(int(alpha * scenarios + 1e-9), scenarios - 1)
        self.extra = np.ceil(extra_share * task.config.servers)
        self.notes["promised_share_of_days"] = 1 - alpha

    def servers(self, needed: Array, planned: Array) -> Array:
        return np.clip(needed, planned, planned + self.extra)

    def daily(self, seen: View, days: TwoDays) -> tuple[Array, Array]:
        task, config, weight = self.task, self.task.config, 1 / self.count
        net_kw = days.demand + task.workload.draw_kw(0, days.load) - days.solar
        outlook = Outlook(1.0, net_kw, days.price, self.far.levies(seen)[0, :48], seen.reference_price[0])
        horizon = Horizon(outlook, weight=weight)
        program = horizon.program

        # Only today's servers are decided now; tomorrow's follow their need, and count as load.
        needed, fleet = days.needed[:, :24], config.servers
        sure = np.sort(needed, axis=0)[-1 - self.may_fail]
        planned = program.variables(24, np.maximum(sure - self.extra, 0), fleet)
        fails = program.switches((self.count, 1))
        on = task.workload.add_servers(horizon, days.needed * (np.arange(48) >= 24))
        extra = program.variables(needed.shape, 0, self.extra, weight * config.switch_cost)
        program.equate([(1, on[:, :24]), (-1, planned[None]), (-1, extra)])
        program.constrain([(1, on[:, :24]), (np.maximum(needed - np.minimum(sure, needed), 0), fails)], low=needed)
        program.constrain([(1, fails.T)], high=self.may_fail, shape=(1,))

        SitePlan(task, horizon, PlanInputs(EnvView(seen), days.demand, task.connection))
        grid = horizon.grid
        if task.has_demand_charges:
            Peaks.ahead(task, seen, np.ones((1, 48))).add(program, 0, grid, weight)
        limits = np.r_[seen.committed_kw[0], seen.commit_limit_kw.repeat(24)]
        used = use_commitments(horizon, grid, days.price - days.on_top, days.day_ahead, limits)
        committed = add_commitments(program, used[:, 24:], days.day_ahead[24:], limits[24:])
        solution = program.solve(2e-3, 60)
        return solution[committed], np.ceil(solution[planned] - 1e-6)

"""The page of a sweep over the IT load on a flexible connection: how much of it can the connection carry?"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import cycle, product
from typing import NamedTuple, Self

import pandas as pd

from dc_agents.report.charts import PALETTE, Chart, panels
from dc_agents.report.page import number, page
from dc_envs.problems.site import AnyMeteredTask

LOAD = "env.demand_kw"
LEAST_WORK = 0.995
NOTHING_KWH = 0.01
WORDS = {"idle": "only reacting", "mpc": "planning a day ahead"}
FIGURES = {  # columns of a sweep's table
    "unmet_kwh": "unserved, kWh",
    "lost_work_percent": "work lost, %",
    "fuel_cost": "fuel",
    "ageing_cost": "battery wear",
    "cost_per_mwh": "all costs, per MWh of IT load",
}
METHOD = (
    "IT load is what the servers draw; cooling comes on top. In a call, the site holds its draw to the firm limit with its "
    "batteries, then its generators, and then by slowing its GPUs, the cheapest work first. What is still missing is unserved. "
    f"A load is carried if nothing is unserved and {LEAST_WORK:.1%} of the GPUs' work gets done. Money is in the "
    "currency of the prices, and leaves out the price of the equipment."
)


class FirmLimit(NamedTuple):
    kw: float
    it_kw: float  # that it could carry through the test's hottest hour, with nothing to help
    hours: float  # of the test

    @classmethod
    def of(cls, task: AnyMeteredTask) -> Self:
        rows = slice(task.splits["test"].start, task.splits["test"].stop)
        load_per_it_kw = (task.idle_kw[rows] / task.signals["demand"][rows].clip(1e-30)).max()
        return cls(
            task.config.calls.firm_kw, task.config.calls.firm_kw / load_per_it_kw, len(task.splits["test"]) * task.hours
        )


def _setting(key: str, value: object) -> str:
    if key.endswith("capacity_kwh") and isinstance(value, int | float):
        return f"a battery of {value:,.0f} kWh" if value else "no battery"
    return f"{key.removeprefix('env.')} = {value}"


class Study:
    """A *design* is a value for each setting of the grid other than the load."""

    def __init__(self, table: pd.DataFrame, keys: list[str], firm: FirmLimit) -> None:
        self.firm, others = firm, [key for key in keys if key != LOAD]
        rows = table[~table["policy"].isin(["oracle", "constant"])].copy()
        rows["design"] = [
            ", ".join(_setting(key, row[key]) for key in others) or "this equipment" for row in rows.to_dict("records")
        ]
        rows["control"] = [f"{WORDS[name]} ({name})" if name in WORDS else name for name in rows["policy"]]
        rows["lost_work_percent"] = 100 * (1 - rows.get("mean_throughput", 1.0))
        rows["cost_per_mwh"] = 1000 * rows["cost"] / (rows[LOAD] * firm.hours)
        rows["is_carried"] = (rows["unmet_kwh"] < NOTHING_KWH) & (rows["lost_work_percent"] <= 100 * (1 - LEAST_WORK))
        self.rows = rows

    @cached_property
    def largest(self) -> pd.DataFrame:
        """The row of the largest load that each design and policy carries, if it carries any."""
        carried = self.rows[self.rows["is_carried"]]
        return carried.loc[carried.groupby(["design", "control"], sort=False)[LOAD].idxmax()]

    def answer(self) -> str:
        alone = f"The firm limit of {self.firm.kw:,.0f} kW alone could carry {self.firm.it_kw:,.0f} kW of IT load."
        if self.largest.empty:
            return (
                f"No load that was tried is served in full with {LEAST_WORK:.1%} of its work. Try smaller ones. {alone}"
            )
        best = self.largest.sort_values([LOAD, "cost"], ascending=[False, True]).iloc[0]
        higher = self.rows[LOAD][self.rows[LOAD] > best[LOAD]]
        beyond = f"The next load tried, {higher.min():,.0f} kW, fails." if len(higher) else "No larger load was tried."
        return (
            f"This connection can carry {best[LOAD]:,.0f} kW of IT load with {best['design']}, {best['control']}: "
            f"everything is served, and {100 - best['lost_work_percent']:.2f}% of the work gets done. {alone} {beyond}"
        )

    def _readable(self, rows: pd.DataFrame, load: str) -> pd.DataFrame:
        names = {"design": "equipment", "control": "control", LOAD: load} | FIGURES
        shown = rows[[name for name in names if name in rows]].round(3).map(number)
        return shown.rename(columns=names)

    def by_design(self) -> pd.DataFrame:
        pairs = self.rows[["design", "control"]].drop_duplicates()
        table = self._readable(
            pairs.merge(self.largest, "left").drop(columns="unmet_kwh"), "largest IT load carried, kW"
        )
        return table.replace({"largest IT load carried, kW": {"": "none of those tried"}})

    def all_points(self) -> pd.DataFrame:
        return self._readable(self.rows, "IT load, kW").assign(
            carried=self.rows["is_carried"].map({True: "yes", False: "no"})
        )

    def charts(self) -> Iterator[Chart]:
        figures = ["unmet_kwh", "lost_work_percent", "cost_per_mwh"]
        controls = list(self.rows["control"].unique())[::-1]
        figure, axes = panels(len(controls), len(figures), 0.9 + 2.3 * len(controls), sharex=True, sharey="col")
        for axis, (control, name) in zip(axes, product(controls, figures)):
            designs = self.rows[self.rows["control"] == control].groupby("design", sort=False)
            for (design, rows), colour in zip(designs, cycle(PALETTE)):
                rows = rows.sort_values(LOAD)
                axis.plot(rows[LOAD], rows[name], "o-", color=colour, label=design, markersize=4)
            if name == "lost_work_percent":
                axis.axhline(100 * (1 - LEAST_WORK), color="#222222", linestyle=":")
            axis.set(title=FIGURES[name], ylabel=control if name == figures[0] else "")
        figure.supxlabel("IT load, kW", fontsize=9)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
        yield Chart(
            "What more load costs", "Over the whole test. The dotted line is the most work that may be lost.", figure
        )

    def as_page(self, title: str, notes: list[str], tested: Mapping[str, str]) -> str:
        more = {"Every load that was tried": self.all_points()}
        return page(title, self.answer(), [*notes, METHOD], self.by_design(), self.charts(), more, tested)

"""The benchmark's page, and its table as Markdown and for CSV."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd
from matplotlib.figure import Figure

from dc_agents.report.charts import PALETTE, Chart, score_dots, styled
from dc_agents.report.page import Link, page
from dc_agents.report.run_page import regret_of
from dc_agents.report.trade_offs import measure_columns
from dc_agents.scoring.aggregate import BEST_BASELINE, TaskScores, aggregate

AGGREGATES = {"mean": "Mean", "iqm": "Interquartile mean"}
METHOD = (
    "A score of 0 is doing nothing and 1 is hindsight, or a bound on it. ▲ and ▼ mark a policy that is ahead of or behind "
    "the task's best baseline by the paired 95% interval; = is a tie. ✗ marks one that exceeds the task's limit, and so "
    "leads nobody. It also marks a mean that includes such a score. A ? is no claim: the data is too short, no feasible "
    "baseline ran, or the scores are in doubt. Intervals allow for correlated test periods and for training seeds."
)


def as_text(value: object) -> str:
    """Return text on one line, and with nothing that Markdown would act on."""
    return re.sub(r"([|<>\\*`\[\]])", r"\\\1", " ".join(str(value).split()))


def markdown(table: pd.DataFrame) -> str:
    def row(cells: Iterable[object]) -> str:
        return f"| {' | '.join(map(as_text, cells))} |"

    return "\n".join([row(table.columns), "|---" * len(table.columns) + "|", *map(row, table.to_numpy())]) + "\n"


class Results:
    """A benchmark's results, ready to be written. `contenders` are the policies that are not built-in baselines."""

    def __init__(self, tasks: dict[str, TaskScores], hashes: Mapping[str, str], contenders: list[str]) -> None:
        self.tasks, self.hashes = tasks, hashes
        played = dict.fromkeys(
            name for task in tasks.values() for name in task.scores if name not in ("idle", "oracle")
        )
        self.contenders = [name for name in contenders if name in played]
        self.policies = [*(name for name in played if name not in contenders), *self.contenders]
        self.overall = aggregate(tasks)

    def scores(self) -> pd.DataFrame:
        """Tabulate tasks by policies, then the aggregates and the ends of their intervals."""
        rows = {}
        for name, task in self.tasks.items():
            scores = task.summary["score"]
            rows[name] = {
                **scores.reindex(self.policies),
                BEST_BASELINE: scores[task.best_baseline],
                "data_sha256": self.hashes[name],
            }
        table = pd.concat([pd.DataFrame.from_dict(rows, "index"), self.overall.T])
        return table.rename_axis("task").reset_index()

    def _mark(self, task: TaskScores, policy: str) -> str:
        if task.is_infeasible(policy):
            return "✗"
        row = task.summary.loc[policy]
        if pd.isna(row["lead_low"]) or task.doubts or not task.has_a_real_baseline:
            return "?"
        return "▲" if row["lead_low"] > 0 else "▼" if row["lead_high"] < 0 else "="

    def _cell(self, task: TaskScores, policy: str) -> str:
        name = task.name_for(policy)
        if name not in task.summary.index:
            return ""
        score = f"{task.summary.loc[name, 'score']:z.3f}"
        cross = " ✗" if task.is_infeasible(policy) else ""
        if policy == BEST_BASELINE:
            return f"{score} {name}{cross}"
        if policy not in self.contenders:
            return score + cross
        form = task.summary.loc[name].get("played_with")
        return f"{score} {self._mark(task, name)}" + (f" with {form}" if form else "")

    def _aggregate_cell(self, key: str, policy: str) -> str:
        if policy not in self.overall.index:
            return ""
        figure, low, high = self.overall.loc[policy, [key, f"{key}_low", f"{key}_high"]]
        cross = " ✗" if any(task.is_infeasible(policy) for task in self.tasks.values()) else ""
        return f"{figure:z.3f} ({low:z.3f} to {high:z.3f}){cross}"

    def readable(self, policies: list[str]) -> pd.DataFrame:
        rows = [[name, *(self._cell(task, policy) for policy in policies)] for name, task in self.tasks.items()]
        if len(self.tasks) > 1:
            for key, label in AGGREGATES.items():
                rows.append([label, *(self._aggregate_cell(key, policy) for policy in policies)])
        return pd.DataFrame(rows, columns=["task", *policies])

    def overview(self) -> pd.DataFrame:
        return self.readable(self.main_policies)

    @property
    def main_policies(self) -> list[str]:
        return ["constant", BEST_BASELINE, *(name for name in self.contenders if name != "constant")]

    def facts(self) -> pd.DataFrame:
        rows = []
        for name, task in self.tasks.items():
            lead = f"{task.over_constant.mean:z.3f} ({task.over_constant.low:z.3f} to {task.over_constant.high:z.3f})"
            idle, oracle = task.summary.loc["idle"], task.summary.loc["oracle"]
            possible = f"{oracle['saving']:,.0f}" + (" (a bound)" if oracle["is_bound"] else "")
            rows.append([name, f"{idle['cost']:,.0f}", possible, lead, self.hashes[name]])
        return pd.DataFrame(
            rows,
            columns=[
                "task",
                "doing nothing costs",
                "hindsight saves",
                "best baseline's lead over constant",
                "data SHA-256",
            ],
        )

    def measures(self) -> pd.DataFrame:
        """Tabulate each measure with an interval, and the regret, for the tasks that have them."""
        rows = []
        for name, task in self.tasks.items():
            columns = measure_columns(task.summary)
            if "late_share" in task.summary and "late_share" not in columns:
                columns["late_share"] = task.summary["late_share"].map("{:.2%}".format, na_action="ignore").fillna("")
            if "regret" in task.summary:
                columns["regret"] = [regret_of(row) for _, row in task.summary.reset_index().iterrows()]
            for measure, cells in columns.items():
                by_policy = dict(zip(task.summary.index, cells))
                rows.append([name, measure, *(by_policy.get(task.name_for(each), "") for each in self.main_policies)])
        return pd.DataFrame(rows, columns=["task", "measure", *self.main_policies])

    def answer(self) -> str:
        lacking = [name for name, task in self.tasks.items() if not task.has_a_real_baseline]
        if len(lacking) == len(self.tasks):
            return "No baseline such as mpc ran, so there is no lead to claim. Add `baselines` to --policies."
        mean, low, high = self.overall.loc[BEST_BASELINE, ["mean", "mean_low", "mean_high"]]
        count = "1 task" if len(self.tasks) == 1 else f"{len(self.tasks)} tasks"
        sentences = [
            f"On {count}, the best baseline's mean score is {mean:.3f} (95% interval {low:.3f} to {high:.3f})."
        ]
        for policy in self.contenders:
            marks = [self._mark(task, policy) for task in self.tasks.values() if policy in task.scores]
            sentences.append(
                f"{policy} is ahead of it on {marks.count('▲')}, tied on {marks.count('=')} and behind on {marks.count('▼')}."
            )
            if "✗" in marks:
                sentences.append(f"It is not feasible on {marks.count('✗')}.")
        if lacking:
            sentences.append(
                f"On {', '.join(lacking)} no baseline such as mpc ran, or none kept the limit, so no lead is claimed."
            )
        sentences += [f"{name}: {doubt}" for name, task in self.tasks.items() for doubt in task.doubts]
        return " ".join(sentences)

    def picture(self) -> Figure:
        policies = ["constant", BEST_BASELINE, *self.contenders[: len(PALETTE) - 1]]
        scores = {
            policy: pd.concat(task.summary.reindex([task.name_for(policy)]) for task in self.tasks.values())
            for policy in policies
        }
        with styled():
            return score_dots(scores, list(self.tasks), ["#999999", *PALETTE])

    def as_markdown(self, notes: list[str]) -> str:
        tables = [self.overview(), self.readable(self.policies), self.facts()]
        tables += [measures] if len(measures := self.measures()) else []
        plain = [f"{as_text(text)}\n" for text in [self.answer(), METHOD, *notes]]
        return "\n".join(["# dc-envs benchmark\n", plain[0], *map(markdown, tables), *plain[1:]])

    def as_page(self, notes: list[str]) -> str:
        overview = self.overview()
        overview["task"] = [
            Link(name, f"{name}/report.html") if name in self.tasks else name for name in overview["task"]
        ]
        chart = Chart(
            "Scores", "Lines are each score's own 95% interval. Leads are surer than these suggest.", self.picture()
        )
        more = {"Every policy": self.readable(self.policies), "The tasks": self.facts()}
        leading = {"Limits, service and regret": measures} if len(measures := self.measures()) else {}
        return page("benchmark", self.answer(), [METHOD, *notes], overview, [chart], leading | more)

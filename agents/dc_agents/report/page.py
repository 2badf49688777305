"""The pages: a run's report, and the template that sweeps and reproductions fill too."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from dc_agents.comparison import NOTHING_TO_SAVE, Scoreboard
from dc_agents.experiment import Experiment
from dc_agents.report import problem_report
from dc_agents.report.charts import Chart, Drawing, common_charts, styled

_TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
MAIN_COLUMNS = ["cost", "score", "score_low", "score_high", "saving", "saving_percent", "is_bound", "leans_on"]


def page(
    title: str,
    answer: str,
    notes: Iterable[str],
    table: pd.DataFrame,
    charts: Iterable[Chart],
    more: Mapping[str, pd.DataFrame | str],
) -> str:
    """The answer and its table come first. `charts` may be lazy: it is drawn here, in the reports' style."""
    with styled():
        return _TEMPLATES.get_template("page.html").render(
            title=title, answer=answer, notes=list(notes), table=table, charts=list(charts), more=more
        )


def number(value: Any) -> str:
    if not isinstance(value, int | float) or isinstance(value, bool):
        return str(value)
    return "" if value != value else f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.3g}"


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """The main columns, as text."""
    money = "{:z,.0f}" if summary["saving"].abs().max() >= 1000 else "{:z,.2f}"
    table = pd.DataFrame(
        {
            "policy": summary["policy"] + summary["is_bound"].map({True: " (a bound)", False: ""}),
            "saving": summary["saving"].map(money.format),
            "of the bill": summary["saving_percent"].map("{:z.1f}%".format, na_action="ignore"),
            "score": summary["score"].map("{:z.3f}".format, na_action="ignore"),
            "95% interval": [
                f"{a:z.3f} to {b:z.3f}" if a == a else "" for a, b in zip(summary["score_low"], summary["score_high"])
            ],
            "cost": summary["cost"].map(money.format),
            "leans on": summary["leans_on"],
        }
    )
    table = table.astype(object).where(table.notna(), "")
    return table.loc[:, (table != "").any()]


def caveats(board: Scoreboard) -> list[str]:
    trace, notes = board.task.trace, []
    if not board.can_save:
        notes.append(NOTHING_TO_SAVE)
    if trace.generated:
        which = (
            "The data is"
            if set(trace.generated) >= set(trace.columns)
            else f"These columns ({', '.join(trace.generated)}) are"
        )
        notes.append(f"{which} generated, not recorded. Pass --set env.traces=FILE to use your own.")
    if board.runs["oracle"][0].facts.get("is_bound"):
        notes.append(
            "Here the oracle is only a lower bound on cost, so a score of 1 may be out of reach even in hindsight."
        )
    return notes + list(getattr(problem_report(board.task), "remarks", lambda _: [])(board))


def run_page(experiment: Experiment, board: Scoreboard, summary: pd.DataFrame, failures: Mapping[str, Any]) -> str:
    drawing, table = Drawing(board, summary), readable(summary)
    shown = table.set_index(summary["policy"])
    answer = f"Hindsight saves {shown.loc['oracle', 'saving']} on a do-nothing cost of {shown.loc['idle', 'cost']}."
    if drawing.ranked and board.can_save:
        best = shown.loc[name := drawing.ranked[0]]
        lead = (
            f"{name} saved the most"
            if drawing.summary.loc[name, "saving"] > 0
            else f"No policy beat doing nothing. {name} came closest"
        )
        answer = f"{lead}: {best['saving']}, a score of {best['score']} (95% interval {best['95% interval']}). {answer}"
    method = (
        f"Tested from {drawing.times[0]:%Y-%m-%d} to {drawing.times[-1]:%Y-%m-%d} in {len(board.windows)} "
        f"episode{'s' * (len(board.windows) > 1)}; "
        "everything was fitted and chosen on earlier rows. Money is in the currency of the prices. The score is the "
        f"share of hindsight's saving, and its interval is bootstrapped over {board.blocks} and training seeds."
    )
    failed = [f"Failed and left out: {name}: {failure.message}" for name, failure in failures.items()]
    details = summary.drop(columns=MAIN_COLUMNS).map(number).rename(columns=lambda name: name.replace("_", " "))
    notes = {name: runs[0].facts["notes"] for name, runs in board.runs.items() if runs[0].facts["notes"]}
    fitted = [
        (name, ", ".join(f"{key} = {number(value)}" for key, value in note.items())) for name, note in notes.items()
    ]
    more: dict[str, Any] = {
        "More measures": details,
        "Fitted settings and solver figures": pd.DataFrame(fitted, columns=["policy", "values"]),
        "Configuration": yaml.safe_dump(experiment.model_dump(), sort_keys=False, allow_unicode=True),
    }
    charts = (chart for part in (common_charts, problem_report(board.task).figures) for chart in part(drawing))
    return page(experiment.name, answer, [*failed, *caveats(board), method], table, charts, more)

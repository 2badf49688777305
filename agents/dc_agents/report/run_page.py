"""A run's report."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import yaml

from dc_agents.report import calls, own_tables, problem_report, system_peaks, tariff, trade_offs, wear
from dc_agents.report.charts import Chart, Drawing, common_charts
from dc_agents.report.fitted import fitted_rows
from dc_agents.report.page import number, page
from dc_agents.report.setting import what_was_tested
from dc_agents.scoring.play import BLINDNESSES
from dc_agents.scoring.scoreboard import (
    NO_LOAD,
    NOTHING_TO_SAVE,
    OPTIMUM,
    TOO_LITTLE_DATA,
    Scoreboard,
    has_known_optimum,
)
from dc_envs.data.datasets.catalogue import credit_for
from dc_envs.registry import env_type

MAIN_COLUMNS = [
    "cost",
    "score",
    "score_low",
    "score_high",
    "saving",
    "saving_percent",
    "is_bound",
    "leans_on",
    *BLINDNESSES,
    "unpriced_wear",
    "best_baseline",
    "lead",
    "lead_low",
    "lead_high",
    "regret",
    "regret_low",
    "regret_high",
    "played_with",
    "feasible",
]


LIMIT_COSTS_MORE = "Under the limit even hindsight saves nothing over idle, so there are no scores. Leads are in money."


def lead_of(row: pd.Series) -> str:
    """A policy's lead over the best baseline, with the interval of that difference."""
    if row["policy"] in (row["best_baseline"], "idle", "oracle") or pd.isna(row["lead"]):
        return ""
    form = "+z,.0f" if pd.isna(row["score"]) else "+z.3f"
    ends = "" if pd.isna(row["lead_low"]) else f" ({row['lead_low']:{form}} to {row['lead_high']:{form}})"
    return f"{row['lead']:{form}}{ends}"


def regret_of(row: pd.Series) -> str:
    """A policy's regret against value iteration, where that is the optimum."""
    if pd.isna(row.get("regret")) or row["policy"] == "oracle":
        return ""
    reach = row["regret_high"] - row["regret"]
    return f"{row['regret']:z.3f}" + (f" ±{reach:.3f}" if reach > 0 else "")


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """The main columns, as text."""
    money = "{:z,.0f}" if summary["saving"].abs().max() >= 1000 else "{:z,.2f}"
    without_levy = summary.get("cost_without_levy", pd.Series())
    tonnes = summary["emissions_kg"] / 1000 if "cost_without_levy" in summary else pd.Series()
    table = pd.DataFrame(
        {
            "policy": summary["policy"] + summary["is_bound"].map({True: " (a bound)", False: ""}),
            "saving": summary["saving"].map(money.format),
            "unpriced wear": summary.get("unpriced_wear", pd.Series()).map(money.format, na_action="ignore"),
            "of the bill": summary["saving_percent"].map("{:z.1f}%".format, na_action="ignore"),
            "score": summary["score"].map("{:z.3f}".format, na_action="ignore"),
            "95% interval": [
                f"{a:z.3f} to {b:z.3f}" if a == a else "" for a, b in zip(summary["score_low"], summary["score_high"])
            ],
            f"lead over {summary['best_baseline'].iloc[0]}": [lead_of(row) for _, row in summary.iterrows()],
            **{name.replace("_", " "): cells for name, cells in trade_offs.measure_columns(summary).items()},
            "regret": [regret_of(row) for _, row in summary.iterrows()],
            "played with": summary.get("played_with", pd.Series()),
            "cost": summary["cost"].map(money.format),
            "without the levy": without_levy.map(money.format, na_action="ignore"),
            "tonnes emitted": tonnes.map("{:z,.1f}".format, na_action="ignore"),
            "blind to": [
                ", ".join(each.to for column, each in BLINDNESSES.items() if row.get(column))
                for _, row in summary.iterrows()
            ],
        }
    )
    table = table.astype(object).where(table.notna(), "")
    return table.loc[:, (table != "").any()]


def compact(summary: pd.DataFrame) -> pd.DataFrame:
    """The same for a terminal of 80 columns."""

    def within(row: pd.Series, column: str, form: str) -> str:
        reach = row[f"{column}_high"] - row[column]
        return f"{row[column]:{form}}" + ("" if pd.isna(reach) else f" ±{reach:{form.lstrip('+')}}")

    table, rows = readable(summary), [row for _, row in summary.iterrows()]
    table = table[
        [name for name in ("policy", "saving", "unpriced wear", "without the levy", "tonnes emitted") if name in table]
    ].copy()
    has_scores = summary["score"].notna().any()
    if has_scores:
        table["score"] = [
            f"{row['score']:.0f}" if row["policy"] in ("idle", "oracle") else within(row, "score", "z.3f")
            for row in rows
        ]
    leads = [lead_of(row) and within(row, "lead", "+z.3f" if has_scores else "+z,.0f") for row in rows]
    for name, cells in trade_offs.measure_columns(summary).items():
        table[name.replace("_", "\n", 1).replace("_", " ")] = cells
    if "regret" in summary:
        table["regret"] = [regret_of(row) for row in rows]
    elif any(leads):
        table[f"lead over\n{summary['best_baseline'].iloc[0]}"] = leads
    return table.rename(
        columns={
            "unpriced wear": "unpriced\nwear",
            "without the levy": "bill without\nthe levy",
            "tonnes emitted": "tonnes\nemitted",
        }
    )


def caveats(board: Scoreboard) -> list[str]:
    """What a reader must know before trusting the table."""
    trace = board.task.trace
    notes = [f"Warning: {doubt}" for doubt in board.doubts()]
    if not board.has_oracle:
        notes.append(f"{board.task.why_no_oracle} Leads are in money.")
    elif not board.can_save:
        notes.append(NO_LOAD if board.has_no_load else LIMIT_COSTS_MORE if board.limits else NOTHING_TO_SAVE)
    if not board.has_intervals:
        notes.append(TOO_LITTLE_DATA)
    if trace.generated:
        everything = set(trace.generated) >= set(trace.columns)
        subject = "The data is" if everything else f"These columns ({', '.join(trace.generated)}) are"
        notes.append(f"{subject} generated, not recorded. Pass --set env.traces=FILE to use your own.")
    if OPTIMUM in board.runs and has_known_optimum(board.task):
        notes.append(f"{OPTIMUM} is the best policy that does not see the future. A regret is its lead over another.")
    for name, [played, *_] in board.runs.items():
        if chosen := played.facts.get("chosen"):
            notes.append(f"{name} is {chosen}, which cost less on the validation split than {name}'s own recipe.")
    if board.has_oracle and board.runs["oracle"][0].facts.get("is_bound"):
        notes.append(
            "Here the oracle is only a lower bound on cost, so a score of 1 may be out of reach even in hindsight."
        )
    for name, how in board.task.config.observe.items():
        if how.error:
            notes.append(
                f"The forecast of {name} is made from the future: it is the true values with noise, which reaches "
                f"{how.error:.0%} of their level {how.ahead_hours:g} hours ahead. A real forecast errs in other ways."
            )
    notes += [*trade_offs.remarks(board), *board.task.caveats(), *wear.remarks(board)]
    if board.task.billing:
        notes += tariff.remarks(board, board.task.billing)
    if board.task.system_peaks:
        notes += system_peaks.remarks(board)
    if calls.has_calls(board.task):
        notes += calls.remarks(board)
    module = problem_report(board.task)
    if hasattr(module, "remarks"):
        notes += module.remarks(board)
    return notes


def verdict(drawing: Drawing) -> str:
    """Whether the first policy's lead is real: over the best baseline, or over the runner-up if it is that baseline."""
    board, first = drawing.board, drawing.ranked[0]
    others = [name for name in [*drawing.ranked[1:], "idle"] if not board.excess(name)]
    if not others or board.excess(board.best_baseline):
        return "No baseline that it could be set against kept the limit."
    if not board.has_intervals:
        return "There is too little data to say whether its lead is real."
    if not board.has_a_real_baseline:
        return "No baseline such as mpc ran, so there is no lead to claim."
    if tied := [name for name in others if board.lead(first, name).is_tie]:
        lead = board.lead(first, tied[0])
        sentence = f"It is a tie with {', '.join(tied)}: its lead over {tied[0]}"
    else:
        rival = others[0] if first == board.best_baseline else board.best_baseline
        lead = board.lead(first, rival)
        sentence = (
            f"Its lead over {rival}" if first == board.best_baseline else f"Its lead over the best baseline, {rival},"
        )
    return f"{sentence} is {lead.mean:z.3f} (95% interval {lead.low:z.3f} to {lead.high:z.3f})."


def headline(drawing: Drawing, shown: pd.DataFrame, agents: Mapping[str, str]) -> str:
    """The page's answer. `shown` is the readable table, indexed by policy."""
    if not drawing.board.has_oracle:
        first = drawing.summary.index[0]
        return f"{first} saved the most: {shown.loc[first, 'saving']}, on a do-nothing cost of {shown.loc['idle', 'cost']}."
    most, idle = shown.loc["oracle", "saving"], shown.loc["idle", "cost"]
    hindsight = f"The oracle, with hindsight, saves {most} on a do-nothing cost of {idle}."
    if not (drawing.ranked and drawing.board.can_save):
        return hindsight
    name = drawing.ranked[0]
    if drawing.board.excess(name):
        return f"No policy kept the limit. {hindsight}"
    subject = f"{name}, {agents[name]}," if name in agents else name
    days = len(drawing.times) / drawing.task.steps_a_day
    figures = f"{shown.loc[name, 'saving']} in {days:,.0f} days, a score of {shown.loc[name, 'score']}"
    if drawing.summary.loc[name].get("unpriced_wear", 0) > 0:
        figures += f", before wear that would cost {shown.loc[name, 'unpriced wear']} with LFP cells"
    if drawing.summary.loc[name, "saving"] <= 0:
        return f"No policy beat doing nothing. {subject} came closest: {figures}. {hindsight}"
    subject = f"Of the feasible policies, {subject}" if drawing.board.limits else subject
    return f"{subject} saved the most: {figures}. {verdict(drawing)} {hindsight}"


def method(drawing: Drawing) -> str:
    board = drawing.board
    episodes = "1 episode" if len(board.windows) == 1 else f"{len(board.windows)} episodes"
    return (
        f"The test is {episodes}. Money is in the currency of the prices. The score is the "
        f"share of hindsight's saving, and its interval allows for the luck of the {board.blocks} "
        "and of training seeds. "
        "A lead is a difference of scores over the same time; if its interval includes zero, it is a tie."
    )


def fitted_settings(board: Scoreboard) -> pd.DataFrame:
    rows = [row for name, runs in board.runs.items() for row in fitted_rows(name, runs[0].facts["notes"])]
    return pd.DataFrame(rows, columns=["policy", "setting", "value", "meaning"])


def charts(drawing: Drawing) -> Iterator[Chart]:
    yield from trade_offs.charts(drawing)
    yield from common_charts(drawing)
    if drawing.task.billing:
        yield from tariff.figures(drawing, drawing.task.billing)
    if calls.has_calls(drawing.task):
        yield from calls.charts(drawing)
    yield from problem_report(drawing.task).figures(drawing)
    if drawing.task.system_peaks:
        yield system_peaks.chart(drawing)
    yield from wear.figures(drawing)


def about_agent(name: str, seen: list[str]) -> str:
    return f"In training, {name} also had {'; and '.join(seen)}. In the test it had the observation alone."


def leanings(summary: pd.DataFrame) -> list[str]:
    leaning = summary.loc[summary["leans_on"] != "", ["policy", "leans_on"]]
    return [f"{name} leans on a baseline: {leans_on}." for name, leans_on in leaning.to_numpy()]


def traces_of(env: dict[str, Any]) -> Any:
    """The keyword, as an experiment or its id sets it."""
    return env.get("traces") or env_type(env["id"])[1].get("traces") or env.get("requests")  # a log is then replayed


def credits_of(env: dict[str, Any]) -> str:
    """Return the credits of the public datasets that an experiment's env reads."""
    requests = env.get("requests") or env_type(env["id"])[1].get("requests")
    return " ".join(dict.fromkeys(map(credit_for, [traces_of(env), requests]))).strip()


def run_page(
    config: dict[str, Any],
    board: Scoreboard,
    summary: pd.DataFrame,
    failures: Mapping[str, str],
    agents: Mapping[str, str],
    seen: Mapping[str, list[str]],
    lines: Mapping[str, str],
) -> str:
    """The page, as HTML. `config` is the resolved experiment, and `failures` has each failed job's message.

    `agents` says in words what each trained policy is, and `seen` what more it saw in training. `lines` has a
    sentence on every policy."""
    drawing = Drawing(board, summary)
    table = readable(summary)
    answer = headline(drawing, table.set_index(summary["policy"]), agents)
    traces = traces_of(config["env"])
    credit = credits_of(config["env"])
    about = [about_agent(name, seen[name]) for name in agents if name in board.runs and seen[name]]
    about += leanings(summary)
    if credit:
        about.append(f"Data: {credit}")
    failed = [f"Failed and left out: {name}: {message}" for name, message in failures.items()]
    doubts = [f"Warning: {doubt}" for doubt in board.task.doubts()]
    details = summary.drop(columns=MAIN_COLUMNS, errors="ignore").map(number)
    more: dict[str, pd.DataFrame | str] = {}
    if calls.has_calls(board.task):
        more["Lost work, fuel, the permit and unserved energy"] = calls.totals(summary)
        more[f"Each call, and the mean kW that each part gave under {drawing.leaders[0]}"] = calls.table(drawing)
    more |= {
        "The bills": tariff.bill_table(drawing) if board.task.billing else "",
        "The system's peaks, and each policy's draw in kW": system_peaks.table(drawing)
        if board.task.system_peaks
        else "",
        "More measures": details.rename(columns=lambda name: name.replace("_", " ")),
        "Fitted settings and solver figures": fitted_settings(board),
        "Configuration": yaml.safe_dump(config, sort_keys=False, allow_unicode=True),
    }
    return page(
        config["env"]["id"] if config["name"] == "v1" else config["name"],
        answer,
        [*failed, *doubts, *caveats(board), *about, method(drawing)],
        table,
        charts(drawing),
        more,
        what_was_tested(board.task, board.windows, traces),
        {name: lines[name] for name in summary["policy"]},
        own_tables(board, summary),
    )

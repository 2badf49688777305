"""Write a finished benchmark run into docs/results.md and the README: `make results`. A run of the -v1
tasks goes into docs/results_v1.md.

It replaces the picture, and what stands between `<!-- NAME -->` and `<!-- end -->` in those pages. For the tables beside the
benchmark's, it plays `mpc` on some of the tasks with one setting changed, which takes a few minutes.
"""

import re
import shutil
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd

import dc_agents
from dc_agents.report.benchmark_page import markdown
from dc_envs.tasks import TASKS, V1_TASKS, task_id

DOCS = Path(__file__).parent
HOURLY_STORAGE = ["Storage-California", "Storage-Texas", "Storage-Germany", "Storage-NewYork"]
BLIND_TO_WEAR = [*HOURLY_STORAGE, "Tariff-Campus"]

PUBLISHED = {"price_is_day_ahead": True}
# GeoLoadBalancing-v0 has no such keyword. Prices that come out at 13:00 are always known for 11 hours at least.
US_MARKETS = ("california", "virginia", "new_york", "texas")
PRICES_SHOWN: dict[str, dict[str, Any]] = {
    "Storage-California": PUBLISHED,
    "Storage-Texas": PUBLISHED,
    "Storage-Germany": PUBLISHED,
    "DeferrableLoad-California": PUBLISHED,
    "GeoLoadBalancing-US": {"observe": {f"price_{market}": {"ahead_hours": 11} for market in US_MARKETS}},
}


def mpc_with(task: str, **settings: Any) -> pd.Series:
    """The row of `mpc` in a summary of the task with these settings."""
    return dc_agents.compare(gym.make(task_id(task), **settings), {"mpc": "mpc"}).loc["mpc"]


def figures(summary: pd.DataFrame) -> str:
    """What the page says beside its table."""
    agents = summary.query("policy in ('ppo_plain', 'ppo', 'best')")
    seconds = agents["fit_seconds"]
    plain_share = seconds.xs("ppo_plain", level="policy") / seconds.xs("ppo", level="policy")
    storage = summary.loc[HOURLY_STORAGE, "score"].groupby("policy").mean()
    arbitrage = summary.loc["Arbitrage-NewYork", "saving"]
    leads = -summary.xs("constant", level="policy")[["lead", "lead_high", "lead_low"]]
    closest = leads["lead"].idxmin()
    lines = [
        f"Agents are means of {agents['seeds'].min()} seeds.",
        f"A seed trains in {seconds.min():.0f} to {seconds.max():.0f} s on one core. "
        f"`ppo_plain` takes {plain_share.min():.0%} to {plain_share.max():.0%} of `ppo`'s time.",
        f"Over the four hourly storage tasks, `ppo_plain` averages {storage.ppo_plain:.3f}, `ppo` {storage.ppo:.3f}, "
        f"`mpc` {storage.mpc:.3f} and `best` {storage.best:.3f}.",
        f"In arbitrage, `gap_dp` earns {arbitrage.gap_dp:,.0f}, `best` {arbitrage.best:,.0f} and "
        f"hindsight {arbitrage.oracle:,.0f}.",
        "The best baseline's least lead over `constant` is {:.3f} ({:.3f} to {:.3f}), on {}.".format(
            *leads.loc[closest], closest
        ),
    ]
    return "".join(f"- {line}\n" for line in lines)


def before_and_after_wear(task: str, row: pd.Series) -> tuple[float, float]:
    """A task's saving has had its wear taken off only if the task prices it."""
    if task in BLIND_TO_WEAR:
        return row["saving"], row["saving"] - row["unpriced_wear"]
    settings = TASKS[task][1]
    if "ageing" in settings:
        return row["saving"] + row["ageing_cost"], row["saving"]
    return row["saving"] + row["discharged_kwh"] / 1000 * settings["wear_cost_per_mwh"], row["saving"]


def wear_table(summary: pd.DataFrame) -> str:
    rows = []
    for task in [*BLIND_TO_WEAR, "Arbitrage-NewYork", "Ageing-Texas"]:
        money = {}
        for policy in ("mpc", "best"):
            before, after = before_and_after_wear(task, summary.loc[task, policy])
            money |= {f"{policy}, before": before, f"{policy}, after": after}
        is_blind = task in BLIND_TO_WEAR
        money["mpc told of wear, after"] = mpc_with(task, ageing="lfp")["saving"] if is_blind else money["mpc, after"]
        rows.append({"task": task} | {column: f"{amount:z,.0f}" for column, amount in money.items()})
    return markdown(pd.DataFrame(rows))


def prices_table(summary: pd.DataFrame, shown: pd.DataFrame) -> str:
    rows = []
    for task, row in shown.iterrows():
        hidden = summary.loc[task, "score"]
        interval = f"({row['score_low']:.3f} to {row['score_high']:.3f})"
        rows.append([task, f"{hidden.mpc:.3f}", f"{hidden.best:.3f}", f"{row['score']:.3f} {interval}"])
    return markdown(pd.DataFrame(rows, columns=["task", "mpc, hidden", "best, hidden", "mpc, shown"]))


def caveats(summary: pd.DataFrame, shown: pd.DataFrame) -> str:
    """The README's short form of the tables on wear and prices."""

    def saves(task: str) -> str:
        before, after = before_and_after_wear(task, summary.loc[task, "mpc"])
        return f"{before:,.0f} and {after:,.0f} on {task}"

    hidden = summary.xs("mpc", level="policy").loc[shown.index, "score"]
    return (
        "- **Most storage tasks [leave wear out](docs/results.md#savings-before-and-after-wear).** In dollars a year,\n"
        f"  before and after wear, `mpc` saves {saves('Storage-California')}, and {saves('Storage-NewYork')}.\n"
        f"  Where wear is on its bill, it saves {saves('Ageing-Texas')}.\n"
        "- **Some tasks [hide day-ahead prices](docs/results.md#prices-that-a-real-site-would-know) that a real site\n"
        f"  would know.** On those {len(shown)}, `mpc` averages {hidden.mean():.3f}, "
        f"and {shown['score'].mean():.3f} when it is shown them.\n"
    )


def fill_in(page: Path, parts: dict[str, str]) -> None:
    text = re.sub(
        r"(<!-- (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{parts[found[2]].strip()}\n\n{found[3]}",
        page.read_text(encoding="utf-8"),
        flags=re.S,
    )
    page.write_text(text, encoding="utf-8")


def write_v1(run: Path, summary: pd.DataFrame) -> None:
    _, answer, table, *_ = (run / "benchmark.md").read_text(encoding="utf-8").split("\n\n")
    leads = -summary.xs("constant", level="policy")["lead"]
    noise = summary.xs("random", level="policy")["score"]
    lines = [
        f"Seeds for each agent: {summary.xs('ppo', level='policy')['seeds'].min()}.",
        f"The best baseline leads `constant` by {leads.mean():.3f} on average, and by {leads.min():.3f} on {leads.idxmin()}.",
        f"`random` scores {noise.mean():.2f} on average, and {noise.min():.2f} on {noise.idxmin()}.",
    ]
    parts = {"answer": answer, "table": table, "figures": "".join(f"- {line}\n" for line in lines)}
    fill_in(DOCS / "results_v1.md", parts)


def main(run: Path) -> None:
    refusal = f"{run} is not a finished run of one version's tasks. Make one with `dc-envs benchmark --out DIR`."
    if not (run / ".finished").exists():
        sys.exit(refusal)
    summary = pd.read_csv(run / "summary.csv")
    tasks = set(summary.get("task", []))
    if tasks not in (set(TASKS), set(V1_TASKS)):
        sys.exit(refusal)
    summary = summary.set_index(["task", "policy"]).sort_index()
    if tasks == set(V1_TASKS):
        return write_v1(run, summary)
    _, answer, table, *_ = (run / "benchmark.md").read_text(encoding="utf-8").split("\n\n")
    shown = pd.DataFrame([mpc_with(task, **settings).rename(task) for task, settings in PRICES_SHOWN.items()])
    parts = {
        "answer": answer,
        "table": table,
        "figures": figures(summary),
        "wear": wear_table(summary),
        "prices": prices_table(summary, shown),
        "caveats": caveats(summary, shown),
    }
    fill_in(DOCS / "results.md", parts)
    fill_in(DOCS.parent / "README.md", parts)
    shutil.copyfile(run / "benchmark.png", DOCS / "benchmark.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

"""Write a finished benchmark run into the manual and the README: `make results`.

It replaces what stands between `<!-- NAME -->` and `<!-- end -->` in their pages. A run of the -v0 tasks goes into v0.md.
"""

import re
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import pandas as pd

from dc_agents.experiments.benchmark import read_benchmark
from dc_agents.report.benchmark_page import Results, markdown
from dc_agents.scoring.aggregate import BEST_BASELINE
from dc_envs.tasks import TASKS, V1, V1_TASKS, task_id
from dc_envs.unwrap import batch_of

DOCS = Path(__file__).parent
HOURS_A_YEAR = 8766
CORE = [*(name + V1 for name in TASKS), "Storage-Markets-v1", "Connection-Texas-v1"]
IN_README = [
    "Storage-California-v1",
    "Arbitrage-NewYork-v1",
    "Tariff-Campus-v1",
    "Facility-Texas-v1",
    "Inference-Rented-v1",
]
AGENTS = ["ppo_plain", "ppo", "search", "best"]
IN_MONEY = {
    "Storage-Texas-v1": "a 2 MWh battery on day-ahead prices",
    "Tariff-Campus-v1": "a 1 MWh battery under demand charges",
    "Facility-Texas-v1": "a 1 MW hall with a battery, a tank and a throttle",
}
UNSEEN, INFERENCE = "Storage-Markets-v1", "Inference-Rented-v1"
NEARLY_SOLVED, SMALL_REGRET, OPEN_GAP = 0.9, 0.03, 0.05


def part_of(results: Results, tasks: list[str]) -> Results:
    return Results({name: results.tasks[name] for name in tasks}, results.hashes, AGENTS)


def short_table(results: Results) -> str:
    columns = ["constant", BEST_BASELINE, "ppo_plain", "search", "best"]
    some = part_of(results, IN_README).readable(columns).iloc[: len(IN_README)]
    means = part_of(results, CORE).overall.loc[columns, "mean"].map("{:.3f}".format)
    some.loc[len(some)] = [f"mean of the {len(CORE)} core tasks", *means]
    return markdown(some)


def scores_of(results: Results) -> pd.DataFrame:
    """Tabulate tasks by policies. A policy that is not feasible has no score here."""
    scores = results.scores().set_index("task").loc[list(results.tasks), ["constant", BEST_BASELINE, *AGENTS]]
    for name, task in results.tasks.items():
        scores.loc[name, [agent for agent in AGENTS if task.is_infeasible(agent)]] = None
    return scores.astype(float)


def gap_table(scores: pd.DataFrame) -> str:
    gaps, gains = scores[BEST_BASELINE] - scores["constant"], scores[AGENTS].sub(scores["constant"], axis=0)
    total = f"All {len(CORE)} core tasks"
    gaps[total], gains.loc[total] = gaps[CORE].mean(), gains.loc[CORE].mean()
    table = gains.div(gaps.where(gaps > 0), axis=0).map("{:z.0%}".format, na_action="ignore").fillna("")
    table[gains.isna()] = "✗"
    table.insert(0, "gap", gaps.map("{:z.3f}".format))
    return markdown(table.reset_index())


def figures(results: Results, scores: pd.DataFrame) -> str:
    """Name the tasks that are nearly solved, and those that are open."""
    learnt, rival = scores[["ppo_plain", "ppo", "search"]].max(axis=1), scores[[BEST_BASELINE, "best"]].max(axis=1)
    regrets = {
        name: task.summary.loc[AGENTS, "regret"].min()
        for name, task in results.tasks.items()
        if "regret" in task.summary
    }
    solved = [name for name in scores.index if learnt[name] >= NEARLY_SOLVED or regrets.get(name, 1) < SMALL_REGRET]
    is_open = ~(rival - learnt <= OPEN_GAP) & ~scores.index.isin(solved)
    others = scores.index[~is_open & ~scores.index.isin(solved)]
    behind = (scores.loc[CORE, AGENTS].sub(scores.loc[CORE, "constant"], axis=0) < -5e-4).sum()
    lines = [
        f"**Nearly solved:** {', '.join(solved)}. There an agent that leans on no baseline scores {NEARLY_SOLVED} or more, or "
        f"some agent has a regret under {SMALL_REGRET}.",
        f"**Open:** {', '.join(scores.index[is_open])}. There no such agent is both feasible and within {OPEN_GAP} of the best "
        "controller that we know.",
        f"**Level with what we know, with an unknown optimum:** {', '.join(others)}.",
        "Of the core tasks, " + ", ".join(f"`{name}` is behind `constant` on {behind[name]}" for name in AGENTS) + ".",
    ]
    return "".join(f"- {line}\n" for line in lines)


def years_tested(name: str) -> float:
    task = batch_of(gym.make(task_id(name))).task
    return len(task.splits["test"]) * task.hours / HOURS_A_YEAR


def money_table(results: Results) -> str:
    """These tasks have wear on their bills."""
    rows = []
    for task, site in IN_MONEY.items():
        a_year = results.tasks[task].summary["saving"][["mpc", "best", "oracle"]] / years_tested(task)
        rows.append([task, site, *(f"{amount:,.0f}" for amount in a_year)])
    return markdown(pd.DataFrame(rows, columns=["task", "site", "mpc", "best", "hindsight"]))


def unseen_table(run: Path) -> str:
    by_site = pd.read_csv(run / UNSEEN / "summary.csv")
    by_site["site"] = by_site["site"].str.rpartition("/")[2].str.title()
    scores = by_site.pivot(index="policy", columns="site", values="score")
    scores = scores.loc[["pretrained", "mpc"], by_site["site"].unique()]
    return markdown(scores.map("{:.3f}".format).reset_index())


def inference_table(results: Results) -> str:
    summary = results.tasks[INFERENCE].summary.drop(["random", "constant"], errors="ignore")
    forms = {
        "cost": "{:,.0f}",
        "score": "{:z.3f}",
        "gpu_hours": "{:,.0f}",
        "late_share": "{:.2%}",
        "joules_per_token": "{:.2f}",
    }
    table = pd.DataFrame({name: summary[name].map(form.format, na_action="ignore") for name, form in forms.items()})
    table.columns = ["cost, $", "score", "GPU hours", "late", "joules a token"]
    return markdown(table.fillna("").rename(index={"oracle": "oracle, a bound"}).reset_index())


def fill_in(page: Path, parts: dict[str, str]) -> None:
    text = re.sub(
        r"(<!-- (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{parts[found[2]].strip()}\n\n{found[3]}" if found[2] in parts else found[0],
        page.read_text(encoding="utf-8"),
        flags=re.S,
    )
    page.write_text(text, encoding="utf-8")


def main(run: Path) -> None:
    refusal = f"{run} is not a finished run of one version's tasks. Make one with `make results`."
    if not (run / ".finished").exists():
        sys.exit(refusal)
    tasks = set(pd.read_csv(run / "summary.csv").get("task", []))
    if tasks not in (set(TASKS), set(V1_TASKS)):
        sys.exit(refusal)
    results = read_benchmark(run)
    if tasks == set(TASKS):
        return fill_in(DOCS / "v0.md", {"table": markdown(results.overview())})
    scores, further = scores_of(results), [name for name in V1_TASKS if name not in CORE]
    parts = {
        "table": markdown(part_of(results, CORE).overview()),
        "further": markdown(part_of(results, further).overview().iloc[: len(further)]),
        "short": short_table(results),
        "gaps": gap_table(scores),
        "figures": figures(results, scores),
        "measures": markdown(part_of(results, list(V1_TASKS)).measures().query("measure != 'feasible'")),
        "money": money_table(results),
        "unseen": unseen_table(run),
        "inference": inference_table(results),
    }
    for page in (DOCS / "results.md", DOCS / "pretrained.md", DOCS / "inference.md", DOCS.parent / "README.md"):
        fill_in(page, parts)
    shutil.copyfile(run / "benchmark.png", DOCS / "benchmark.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

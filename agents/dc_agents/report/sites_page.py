"""The report of a run at several sites. Each site has a page of its own as well."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import yaml

from dc_agents.report.charts import PALETTE, Chart, score_dots
from dc_agents.report.page import Link, page
from dc_agents.report.run_page import caveats, readable
from dc_agents.scoring.site_scores import MEAN, SiteScores, means_in
from dc_envs.errors import listing
from dc_envs.sites.sites import Sites

MOST_DRAWN = 24  # sites
METHOD = (
    "A site's score is the share of hindsight's saving there. Baselines are "
    "fitted at each site, on its own history. Agents are trained once, on the training sites. Intervals allow for the "
    "luck of the test's weeks, for sites that are lucky together, and for training seeds. They say nothing of other sites."
)


def _rivals(summary: pd.DataFrame) -> list[str]:
    """List the policies other than idle and the oracle, best first."""
    return [name for name in means_in(summary)["policy"] if name not in ("idle", "oracle")]


def scores_by_site(summary: pd.DataFrame) -> pd.DataFrame:
    table = summary.pivot(index="site", columns="policy", values="score").loc[
        summary["site"].unique(), _rivals(summary)
    ]
    return table.map("{:z.3f}".format, na_action="ignore").fillna("").reset_index(allow_duplicates=True)


def caveats_at_sites(scores: SiteScores) -> list[str]:
    everywhere = dict.fromkeys(note for board in scores.boards.values() for note in caveats(board))
    notes = [note for note in everywhere if not note.startswith("Warning")]
    return [*(f"Warning: {doubt}" for doubt in scores.doubts()), *notes]


def what_was_tested_at(sites: Sites) -> dict[str, str]:
    varied = list(dict.fromkeys(path for site in sites.pool for path in site.values))
    trained = f"{len(sites.pool)} sites that differ in {listing(varied)}." if varied else "One site."
    tested = (
        f"{listing(sites.scored)}, which no agent has seen." if sites.tested else "The same sites, on their test rows."
    )
    return {"Trained on": trained, "Tested on": tested}


def _answer(scores: SiteScores, summary: pd.DataFrame) -> str:
    first, *others = _rivals(summary) or ["idle"]
    score = scores.score(first)
    if np.isnan(score.mean):
        return f"There are no scores. {first} saved the most on average."
    answer = f"Over {len(scores.boards)} sites, {first} has the best mean score: {score.mean:z.3f}."
    if not others or not scores.has_intervals:
        return answer
    lead = scores.lead(first, others[0])
    figures = f"{lead.mean:z.3f} (95% interval {lead.low:z.3f} to {lead.high:z.3f})"
    return f"{answer} Its lead over {others[0]} is {figures}{', which is a tie' if lead.is_tie else ''}."


def _charts(summary: pd.DataFrame) -> Iterator[Chart]:
    policies, everywhere = _rivals(summary)[: len(PALETTE)], list(summary["site"].unique())
    if summary["score"].isna().all() or not policies:
        return
    sites = [*everywhere[:-1][:MOST_DRAWN], MEAN]
    scores = {name: summary[summary["policy"] == name].set_index("site").reindex(sites) for name in policies}
    figure = score_dots(scores, [name[-40:] for name in sites])
    cut = f" These are the first {MOST_DRAWN} sites." if len(sites) < len(everywhere) else ""
    yield Chart("Scores by site", f"Lines are 95% intervals.{cut}", figure)


def sites_page(
    config: dict[str, Any],
    scores: SiteScores,
    summary: pd.DataFrame,
    links: Mapping[str, str],
    notes: list[str],
    tested: Mapping[str, str],
    lines: Mapping[str, str],
) -> str:
    """Render the report. `links` lead to the sites' own pages, and `lines` has a sentence on every policy."""
    by_site = scores_by_site(summary)
    by_site.isetitem(0, [Link(name, links[name]) if name in links else name for name in by_site.iloc[:, 0]])
    more: dict[str, pd.DataFrame | str] = {
        "Means over the sites": readable(means_in(summary)),
        "Configuration": yaml.safe_dump(config, sort_keys=False, allow_unicode=True),
    }
    notes = [*notes, *caveats_at_sites(scores), METHOD]
    return page(config["name"], _answer(scores, summary), notes, by_site, _charts(summary), more, tested, lines)

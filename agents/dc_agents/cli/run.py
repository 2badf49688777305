"""`dc-envs run`."""

from dc_agents.cli.options import Imports, Jobs, Out, Policies, Ray, Seeds, Sets, Source, experiment_from, import_own
from dc_agents.cli.terminal import Bars, conclude, console, show


def run(
    experiment: Source,
    out: Out,
    settings: Sets = None,
    policies: Policies = None,
    seeds: Seeds = None,
    jobs: Jobs = None,
    ray: Ray = None,
    modules: Imports = None,
) -> None:
    """Fit the baselines, train the agents, and score them all on the test split."""
    from dc_agents.experiments.execution import run_experiment
    from dc_agents.experiments.workers import Workers
    from dc_agents.report import own_tables
    from dc_agents.report.run_page import caveats, compact, leanings
    from dc_agents.report.sites_page import caveats_at_sites, scores_by_site
    from dc_agents.scoring.play import BLINDNESSES
    from dc_agents.scoring.site_scores import SiteScores, means_in

    imported = import_own(modules)
    board, summary, failures = run_experiment(
        experiment_from(experiment, settings, policies, seeds), out, Workers(jobs, ray), Bars(), imported
    )
    if isinstance(board, SiteScores):
        show(scores_by_site(summary), "Scores by site")
        summary = means_in(summary)
    show(compact(summary), "Means over the sites" if isinstance(board, SiteScores) else None)
    for title, table in {} if isinstance(board, SiteScores) else own_tables(board, summary).items():
        show(table, title)
    if board.has_intervals:
        console.print("± is the 95% interval. A lead that is smaller than its ± is a tie.")
    for column, blindness in BLINDNESSES.items():
        if column in summary and summary[column].any():
            console.print(f"Blind to {blindness.to}: {', '.join(summary['policy'][summary[column]])}.")
    for line in leanings(summary):
        console.print(line)
    for caveat in caveats_at_sites(board) if isinstance(board, SiteScores) else caveats(board):
        console.print(caveat)
    conclude(out / "report.html", failures)

"""`dc-envs autoscale`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from dc_agents.cli.options import Jobs, Out, Sets
from dc_agents.cli.run import run

POLICIES = "hpa,hpa_rate,hpa_cache,hpa_defaults,knative,knative_defaults,planner"


def autoscale(
    log: Annotated[str, typer.Argument(help="A log with each request's time and tokens.")],
    out: Out,
    fit: Annotated[
        Path | None, typer.Option(help="A run of one of your replicas, with its tokens' times, to model it.")
    ] = None,
    settings: Sets = None,
    jobs: Jobs = None,
) -> None:
    """Replay a log of requests to a language model, and fit autoscalers' settings to it."""
    files = {"env.requests": log} | ({"env.replica.fit": str(fit)} if fit else {})
    given = [f"{key}={json.dumps(path, ensure_ascii=False)}" for key, path in files.items()]
    run("inference", out, [*given, *(settings or [])], POLICIES, jobs=jobs)

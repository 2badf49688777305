"""Self-contained HTML pages, which draw what `scoring` has worked out.

Each problem has a module here with its own `figures`, and may have `remarks`, `tables` that lead its page, and `files`."""

from importlib import import_module
from types import ModuleType

import pandas as pd

from dc_agents.scoring.scoreboard import Scoreboard
from dc_envs.problems.task import AnyTask


def problem_report(task: AnyTask) -> ModuleType:
    return import_module(f"dc_agents.report.{task.problem}")


def own_tables(board: Scoreboard, summary: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the tables of the board's problem that have rows, by their titles."""
    module = problem_report(board.task)
    tables = module.tables(board, summary) if hasattr(module, "tables") else {}
    return {title: table for title, table in tables.items() if len(table)}

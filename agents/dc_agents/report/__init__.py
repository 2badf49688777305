"""Self-contained HTML reports. Each problem has a module here with its own `measures` and `figures`."""

from importlib import import_module
from typing import Any


def problem_report(task: Any) -> Any:
    return import_module(f"dc_agents.report.{task.problem}")

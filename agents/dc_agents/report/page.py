"""The template that runs, sweeps and reproductions all fill."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from dc_agents.report.charts import Chart, styled

_TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)


@dataclass(frozen=True)
class Link:
    """A cell that leads to another page."""

    text: str
    target: str

    def __str__(self) -> str:
        return self.text

    def __html__(self) -> str:
        return Markup('<a href="{}">{}</a>').format(self.target, self.text)


def page(
    title: str,
    answer: str,
    notes: Iterable[str],
    table: pd.DataFrame,
    charts: Iterable[Chart],
    more: Mapping[str, pd.DataFrame | str],
    tested: Mapping[str, str] | None = None,
    policies: Mapping[str, str] | None = None,
    leading: Mapping[str, pd.DataFrame] | None = None,
) -> str:
    """Render a page as HTML.

    What was `tested`, the answer and the `leading` tables come first. `charts` may be lazy: it is drawn here, in our style."""
    with styled():
        return _TEMPLATES.get_template("page.html").render(
            title=title,
            answer=answer,
            notes=list(notes),
            table=table,
            charts=list(charts),
            more=more,
            tested=tested,
            policies=policies,
            leading=leading or {},
        )


def number(value: Any) -> str:
    """A cell as text: large numbers whole, others to three digits, and NaN blank."""
    if not isinstance(value, int | float) or isinstance(value, bool):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.3g}"

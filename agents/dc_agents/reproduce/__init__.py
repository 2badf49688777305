"""Rerun the papers' experiments through the public environments and policies, and judge each claim."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path

import pandas as pd

from dc_agents.experiments.folder import Folder
from dc_agents.experiments.progress import Progress
from dc_agents.experiments.run import versions
from dc_agents.experiments.workers import Failure, Workers
from dc_agents.report.page import page
from dc_agents.reproduce.study import Findings
from dc_envs.data.tables import as_trace
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError, unknown

# Each study, and the columns of a user's trace that it can use; a name that ends in _ is a prefix.
STUDIES = {
    "urgaonkar": ("price",),
    "chau_yang": ("price_", "demand"),
    "kwon_2": ("arrivals_",),
    "kwon_3": None,
    "kwon_4": ("price", "demand", "solar"),
    "kwon_5": ("price", "day_ahead_price", "demand"),
}


def suits(trace: Trace, columns: tuple[str, ...] | None) -> bool:
    return columns is not None and all(
        trace.suffixes(name) if name.endswith("_") else name in trace.columns for name in columns
    )


@dataclass(frozen=True)
class StudyPart:
    """One of the independent `PARTS` of a study's module."""

    study: str
    number: int
    trace: Trace | None

    def __call__(self) -> Findings:
        return parts_of(self.study)[self.number](self.trace)


def parts_of(study: str) -> list[Callable[[Trace | None], Findings]]:
    return import_module(f"dc_agents.reproduce.{study}").PARTS


def reproduce(
    name: str | None, out: Path, files: Sequence[Path], workers: Workers, progress: Progress
) -> tuple[pd.DataFrame, dict[str, Failure]]:
    names = [study for study in STUDIES if name in (None, study, study.partition("_")[0])]
    if not names:
        raise unknown("study", name, [*STUDIES, "kwon"])
    traces, folder = {str(file): as_trace(file) for file in files}, Folder(out)
    chosen = {
        study: next((file for file, trace in traces.items() if suits(trace, STUDIES[study])), "") for study in names
    }
    for file in traces.keys() - chosen.values():
        needs = "; ".join(f"{study}: {', '.join(STUDIES[study] or ['none'])}" for study in names)
        raise InputError(f"No study would use {file}. Each takes the first table that has its columns ({needs}).")
    provenance = {"data_sha256": [trace.digest() for trace in traces.values()], "versions": versions()}
    with folder.claimed({"format": 1, "studies": chosen, "provenance": provenance}):
        parts = [
            StudyPart(study, k, traces.get(file)) for study, file in chosen.items() for k in range(len(parts_of(study)))
        ]
        done: dict[int, Findings | Failure] = dict.fromkeys(range(len(parts)), Findings())
        with progress.counting("parts", len(parts)):
            for index, result in workers.map(parts):
                done[index] = result
                progress.advance()
        failures = {
            f"{parts[k].study}, part {parts[k].number + 1}": result
            for k, result in done.items()
            if isinstance(result, Failure)
        }
        findings = [result for result in done.values() if not isinstance(result, Failure)]
        table = pd.DataFrame(
            [asdict(claim) for found in findings for claim in found.claims],
            columns=["source", "claim", "published", "ours", "verdict", "why"],
        )
        folder.write_table("claims.csv", table)
        counts = "; ".join(f"{verdict}, {count}" for verdict, count in table["verdict"].value_counts().items())
        answer = f"Of {len(table)} claims: {counts}."
        notes = ["Data: " + "; ".join(f"{study}, {file or 'generated'}" for study, file in chosen.items()) + "."]
        notes += [f"Failed: {study}: {failure.message}" for study, failure in failures.items()]
        tables = {title: frame for found in findings for title, frame in found.tables.items()}
        folder.write_text(
            "report.html",
            page("the papers, reproduced", answer, notes, table, [c for f in findings for c in f.charts], tables),
        )
        if not failures:
            folder.finish()
    return table, failures

"""A checksum of the user's own code behind a run, so that jobs from before an edit are not mixed with those after it."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.util import resolve_name
from pathlib import Path

from dc_agents.experiments.experiment import Baseline
from dc_agents.learning.recipe import Recipe, SB3Recipe
from dc_baselines.policy import Policy
from dc_baselines.registry import policy_type
from dc_envs.core.code_cache import PACKAGES
from dc_envs.core.importing import load_class
from dc_envs.parts.own.part import OwnPart
from dc_envs.parts.part import Part
from dc_envs.problems.task import AnyTask

CODE_KEY = "code_sha256"
LIBRARIES = {Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib", "platlib")}


def _classes(task: AnyTask, entries: Iterable[Recipe | Baseline]) -> Iterator[type]:
    yield from (type(part.part) for part in task.parts if isinstance(part, OwnPart))
    for entry in entries:
        for name in [entry.name] if isinstance(entry, Baseline) else entry.baselines:
            yield policy_type(name, task.problem)
        for path in (entry.algorithm, entry.policy) if isinstance(entry, SB3Recipe) else ():
            if path and ":" in path:
                yield load_class(path)


def _imports(source: bytes, package: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def _collect(name: str, sources: dict[str, bytes], even_if_installed: bool) -> None:
    """Add a module's text, and that of the modules of the user's that it imports."""
    module = sys.modules.get(name)
    path = Path(getattr(module, "__file__", None) or "")
    if name in sources or name.partition(".")[0] in PACKAGES or path.suffix != ".py" or not path.is_file():
        return
    is_installed = not LIBRARIES.isdisjoint(path.parents)
    if even_if_installed or not is_installed:
        sources[name] = path.read_bytes()
    if not is_installed:
        for imported in _imports(sources[name], getattr(module, "__package__", None) or ""):
            _collect(imported, sources, False)


def code_hash(task: AnyTask, entries: Iterable[Recipe | Baseline]) -> dict[str, str]:
    """Hash the user's code, as an entry of a run's provenance; none if the run has no code of the user's."""
    sources: dict[str, bytes] = {}
    for kind in _classes(task, entries):
        _collect(kind.__module__, sources, issubclass(kind, Part | Policy))
    texts = [sources[name].replace(b"\r\n", b"\n") for name in sorted(sources)]
    return {CODE_KEY: hashlib.sha256(b"\0".join(texts)).hexdigest()} if texts else {}

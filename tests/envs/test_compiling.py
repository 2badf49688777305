"""Compiled code is never stale, and plain Python stops where a debugger asks."""

import os
import pickle
import shutil
import subprocess
import sys

import llvmlite.binding as llvm
import pytest

from helpers import ROOT

LEVEL = """
import numpy as np
from dc_envs.parts.battery.step import Cells, level_after
cells = Cells.table(capacity_kwh=100, charge_efficiency=1, discharge_efficiency=1)[0]
print(level_after(cells, np.zeros(0), 1.0, 10.0, np.zeros(0), np.array([5.0])), sum(level_after.stats.cache_hits.values()))
"""
TRACED = """
import sys, gymnasium as gym, dc_envs
env = gym.make("dc_envs/Storage-v0", trace_days=20)
env.reset(seed=0)
def stop(frame, event, _):
    if event == "call" and frame.f_code.co_name == "next_level":
        print(frame.f_locals["power"])
sys.setprofile(stop)
env.step([0.5])
"""


def printed(code, folder, **variables):
    variables = os.environ | {"PYTHONPATH": str(folder)} | variables
    return subprocess.check_output(
        [sys.executable, "-c", code], cwd=folder, env=variables, text=True, timeout=300
    ).split()


@pytest.mark.slow
def test_an_edit_to_another_file_is_compiled_in(tmp_path):
    package = shutil.copytree(ROOT / "dc_envs", tmp_path / "dc_envs", ignore=shutil.ignore_patterns("__pycache__"))
    assert [printed(LEVEL, tmp_path) for _ in range(2)] == [["15.0", "0"], ["15.0", "1"]]
    helpers = package / "core/kernel.py"
    helpers.write_text(helpers.read_text().replace("return min(max(value, low), high)", "return high"))
    assert printed(LEVEL, tmp_path) == ["100.0", "0"]


@pytest.mark.slow
def test_an_index_that_names_what_is_gone_is_passed_over(tmp_path):
    package = shutil.copytree(ROOT / "dc_envs", tmp_path / "dc_envs", ignore=shutil.ignore_patterns("__pycache__"))
    code = "import numpy as np, dc_envs.parts.fleet.tables as t; t.queues_of(t.{}(*np.zeros((3, 1))), 0); print(1)"
    assert printed(code.format("Queues"), tmp_path) == ["1"]
    for path in package.rglob("*.py"):
        path.write_text(path.read_text(encoding="utf-8").replace("Queues", "Queued"), encoding="utf-8")
    assert printed(code.format("Queued"), tmp_path) == ["1"]


def test_a_debugger_sees_the_physics():
    assert printed(TRACED, ROOT, NUMBA_DISABLE_JIT="1") == ["250.0"]


@pytest.mark.slow
def test_cached_code_that_allocates_runs_in_a_fresh_process():
    code = "import gymnasium as gym, dc_envs; env = gym.make('dc_envs/ServerSizing-v0', trace_days=20, episode_steps=5)"
    code += "; env.reset(seed=0); print(env.step(env.action_space.high)[4]['servers_on'])"
    assert printed(code, ROOT) == printed(code, ROOT)


SORTS = """
import numpy as np
from dc_envs.core.compiling import compiled
def in_place(x): x.sort()
def order(x): return np.argsort(x)
in_place.__module__ = order.__module__ = "dc_envs"
in_place, order, x = compiled(in_place), compiled(order), np.array([3.0, 1.0, 2.0])
"""


@pytest.mark.slow
def test_code_that_two_processes_cached_is_not_linked_together(tmp_path):
    (tmp_path / "sorts.py").write_text(SORTS)
    for code in ("in_place(x)", "order(x)", "order(x); in_place(x); print(*x)"):
        found = printed(f"from sorts import *; {code}", tmp_path, NUMBA_CACHE_DIR="cache")
    assert found == ["1.0", "2.0", "3.0"]
    [_, (library, *_)] = pickle.loads(next(tmp_path.rglob("sorts.order*.nbc")).read_bytes())
    functions = llvm.parse_bitcode(library[2][1]).functions
    exported = [each.name for each in functions if not each.is_declaration and each.linkage.name != "internal"]
    assert exported and [name for name in exported if name.startswith("_ZN") and "order" not in name] == []


@pytest.mark.slow
def test_a_failed_write_leaves_no_old_code_to_be_loaded(tmp_path):
    package = shutil.copytree(ROOT / "dc_envs", tmp_path / "dc_envs", ignore=shutil.ignore_patterns("__pycache__"))
    printed(LEVEL, tmp_path)
    [old_file] = package.rglob("*level_after*.nbc")
    helpers = package / "core/kernel.py"
    helpers.write_text(helpers.read_text().replace("return min(max(value, low), high)", "return high"))
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    assert printed(full_disk + LEVEL, tmp_path, PYTHONDONTWRITEBYTECODE="1") == ["100.0", "0"]
    assert printed(LEVEL, tmp_path) == ["100.0", "0"] and not old_file.exists()


USES_OWN_RECORDS = """
import gymnasium as gym, dc_envs, dc_baselines
print(gym.make("dc_envs/ServerSizing-v0", trace_days=20, classes=1, dummies=True).task.workload.snapshots[0].sum())
env = gym.make("dc_envs/Storage-v1", trace_days=60)
policy, observation = dc_baselines.make_policy("pretrained", env), env.reset(seed=0)[0]
for _ in range(24):
    observation, reward, *_ = env.step(policy.predict(observation)[0])
    print(reward)
"""


@pytest.mark.slow
def test_no_row_is_read_after_its_array_is_freed():
    """glibc can overwrite all memory that is freed, and that must change no result."""
    overwriting = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0:glibc.malloc.perturb=165"}
    assert printed(USES_OWN_RECORDS, ROOT, **overwriting) == printed(USES_OWN_RECORDS, ROOT)

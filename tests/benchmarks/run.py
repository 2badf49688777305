"""The speed and memory targets, each measured in a process of its own on one core: `make bench [ONLY="envs storage"]`."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
GROUPS = (
    "envs",
    "storage",
    "sites",
    "facility",
    "tariffs",
    "operation",
    "data",
    "servers",
    "inference",
    "planning",
    "two_stage",
    "release",
)

if __name__ == "__main__":
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"Unknown benchmarks: {', '.join(unknown)}. The groups are: {', '.join(GROUPS)}.")
    for group in sys.argv[1:] or GROUPS:
        print(f"\n{group}", flush=True)
        for name in runpy.run_path(str(HERE / f"{group}.py")):
            if name.startswith("bench_"):
                subprocess.run([sys.executable, "-c", f"import {group}; {group}.{name}()"], cwd=HERE, check=True)

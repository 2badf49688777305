import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from measure import report, seconds

from dc_agents import Controller


def bench_decide():
    env = gym.make(
        "dc_envs/Storage-v1",
        trace_days=1092,
        step_minutes=15,
        tariff="example:pge_e19",
        draw_limit=True,
        meter_delay_steps=1,
    )
    controller, rows = Controller(env, "mpc"), env.task.trace.to_frame()[:-200]
    rows["grid_kw"] = (rows["demand"] - rows["solar"]).clip(0)
    for days in (45, 1089):
        took = [seconds(lambda: controller.decide(rows[-96 * days :], level_kwh=500)) for _ in range(21)]  # noqa: B023
        report(f"decide on {days} days of 15-minute readings", 1000 * np.median(took), "ms", ("<", 50))


def bench_payback():
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, range(os.cpu_count()))
    flags = "payback tariff --set env.test_start=2023-01-01 --cost-per-kwh 455 --cost-per-kw 910 --jobs 2"
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-c",
            "from dc_agents.cli import main; main()",
            *flags.split(),
            "--out",
            Path(folder, "out"),
        ]
        took = seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    report("the default payback search on a 15-minute year, on two cores", took, "s", ("<", 300))
    report("its largest process", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6, "GB")

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report, report_memory, seconds

from dc_envs import read_series


def timed(rows, separator, point, stamp):
    """Write the file a day at a time, so that the memory measured is the reader's."""
    rng, clock = np.random.default_rng(0), pd.date_range("2000-01-01", periods=288, freq="5min").strftime("%H:%M")
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "prices.csv")).open("w") as file:
            file.write(f"time{separator}price\n")
            for day in pd.date_range("2010-01-01", periods=rows // 288).strftime(stamp):
                file.writelines(
                    f"{day} {t}{separator}{v:.2f}\n".replace(f"{v:.2f}\n", f"{v:.2f}\n".replace(".", point))
                    for t, v in zip(clock, rng.normal(50, 30, 288))
                )
        return min(seconds(lambda: read_series(path, timezone="UTC")) for _ in range(2))


def bench_reading():
    ten = timed(1_051_200, ",", ".", "%Y-%m-%d")
    report("read ten years of 5-minute rows", ten, "s", ("<", 5))
    report("the same with day-first dates and decimal commas", timed(1_051_200, ";", ",", "%d.%m.%Y"), "s", ("<", 5))
    report_memory("reading")
    report("time for ten years over one year", ten / timed(105_120, ",", ".", "%Y-%m-%d"), "x", ("<", 15))

import gc
import os
import sys
from pathlib import Path

import pytest

# One thread a worker. Importing quantecon starts numba's pool, whose size then becomes torch's too.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run `dc-envs` in this process, from an empty folder. Returns the exit code and all that it printed."""
    from dc_agents.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["dc-envs", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.fixture
def coarse_fits(monkeypatch):
    """Baselines fit on two or three values of each grid. For tests of how they run, and not of how well they do."""
    from dc_baselines import Policy, constant

    def thinned(fit):
        def on_fewer(policy, **grid):
            axes = {name: list(values) for name, values in grid.items()}
            fit(policy, **{name: axis[:: max(len(axis) // 2, 1)] for name, axis in axes.items()})

        return on_fewer

    monkeypatch.setattr(Policy, "fit", thinned(Policy.fit))
    monkeypatch.setattr(constant, "FINER_STEPS", ())
    monkeypatch.setattr(constant, "MOST_SWEEPS", 1)


@pytest.fixture(autouse=True, scope="session")
def no_downloads(tmp_path_factory):
    """Datasets come from the folder of real data, if it is there, and never from the network."""
    os.environ["DC_ENVS_MIRROR"] = str(Path(__file__).parents[2] / "shared" / "data" / "sources")
    os.environ["DC_ENVS_DATA"] = str(tmp_path_factory.mktemp("datasets"))


@pytest.fixture(autouse=True, scope="module")
def no_rescanning():
    """Compiling leaves millions of objects behind, and every full garbage collection would walk them again."""
    yield
    gc.collect()
    gc.freeze()

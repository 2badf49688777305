"""Install the committed code into empty environments outside the checkout, and run the main job there.

It takes several minutes and downloads packages, so it is not part of `make test`. Run it with `make test-install`.
"""

import os
import subprocess
import sys
import tomllib
import zipfile

import pandas as pd

from helpers import ROOT, site

JOB = "run storage --set env.trace_days=60 --set recipes.ppo.steps=50000 --policies mpc,ppo --seeds 1 --out run".split()
UNTRAINED = """
import sys, gymnasium as gym, dc_envs
from dc_agents import compare
table = compare(gym.make("dc_envs/Storage-v1", traces="site.csv"), {"pretrained": "pretrained"})
assert table.loc["pretrained", "score"] > 0.5 and "torch" not in sys.modules
"""


def environment(folder, *requirements):
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    for step in (["torch==2.13.0"], requirements):
        subprocess.run([folder / "venv/bin/pip", "install", "--quiet", "--no-compile", *step], check=True)
    return folder / "venv"


def run_job(folder, prefix=()):
    home = {"HOME": str(folder), "XDG_CACHE_HOME": str(folder / "cache")}
    subprocess.run([*prefix, folder / "venv/bin/dc-envs", *JOB], cwd=folder, env=os.environ | home, check=True)
    assert pd.read_csv(folder / "run/summary.csv", index_col="policy").loc[["mpc", "ppo"], "score"].min() > 0.2


def test_a_wheel_in_a_read_only_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert {"dc_envs/py.typed", "dc_baselines/py.typed", "dc_agents/py.typed", "dc_agents/configs/geo.yaml"} <= set(
        zipfile.ZipFile(wheel).namelist()
    )
    venv = environment(tmp_path, wheel)
    subprocess.run(["chmod", "-R", "a-w", venv], check=True)
    # Permissions do not bind root, unless it gives up the capability to override them.
    run_job(tmp_path, ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else [])
    site(91)[["time", "price", "demand"]].to_csv(tmp_path / "site.csv", index=False)
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    read_only = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    subprocess.run([*read_only, venv / "bin/python", "-c", UNTRAINED], cwd=tmp_path, env=os.environ | home, check=True)
    subprocess.run(["chmod", "-R", "u+w", venv], check=True)
    assert not list(venv.rglob("*.nbc")) and list((tmp_path / "cache").rglob("*.nbc"))


def lowest_versions():
    """Each requirement at its stated floor. torch stays as it is, since its old releases come only as vast GPU builds."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["files"]
    return [requirement.replace(">=", "==") for requirement in requirements if not requirement.startswith("torch")]


def test_a_git_url_with_the_lowest_versions(tmp_path):
    venv = environment(tmp_path, f"git+{ROOT.as_uri()}", *lowest_versions(), "pytest")
    subprocess.run([venv / "bin/dc-envs", "run", "--help"], check=True)
    run_job(tmp_path)
    pytest = [venv / "bin/pytest", "-q", "-p", "no:cacheprovider"]
    subprocess.run([*pytest, ROOT / "tests/envs/data"], cwd=tmp_path, check=True)
    subprocess.run(
        [*pytest, ROOT / "tests/test_contract.py", "-k", "Storage and not test_policy"], cwd=tmp_path, check=True
    )

"""The examples and the code in the docs run, and the docs agree with the code."""

import json
import re
import runpy
import subprocess
import sys

import gymnasium as gym
import pandas as pd
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3 import PPO

from dc_baselines.registry import policies
from dc_envs.core.config import Config
from dc_envs.multi_agent import parallel_env
from dc_envs.registry import ENVIRONMENTS, env_type, make_task
from helpers import ROOT, site, slow_unless

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LONGER = (
    "plain_sb3",
    "shared_policy",
    "many_sites",
    "safe_rl",
    "multi_objective",
    "gas_engine",
    "vec_normalize",
    "offline_dataset",
    "single_file_ppo",
    "training",
    "extending",
)


def cases(paths):
    return [slow_unless(path.stem not in LONGER, path, id=path.name) for path in paths]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder with a site.csv, and registries that forget what an example adds."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    site(60).to_csv("site.csv", index=False)
    known, ids = dict(policies("storage")), set(gym.registry)
    yield
    for registry, before in ((policies("storage"), known), (gym.registry, ids)):
        for name in set(registry) - set(before):
            del registry[name]


@pytest.mark.parametrize("path", cases(sorted(ROOT.glob("examples/*.py"))))
def test_example(path, scratch, monkeypatch):
    monkeypatch.setattr(sys, "argv", [path.name, "--generated"])
    runpy.run_path(str(path), run_name="__main__")


@pytest.mark.slow
@pytest.mark.parametrize("library", ["torchrl", "tianshou", "skrl"])
def test_another_library_learns_something(library, scratch):
    pytest.importorskip(library, reason=f"{library} is no dependency of ours")
    scores = runpy.run_path(str(ROOT / f"examples/other_libraries/with_{library}.py"))["scores"]
    assert scores.loc[library, "score"] > 0.1


@pytest.mark.slow
def test_the_notebook_trains_an_agent_that_saves(scratch):
    cells = json.loads((ROOT / "examples/first_agent.ipynb").read_text(encoding="utf-8"))["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["scores"].loc["mine", "score"] > names["scores"].loc["constant", "score"]


@pytest.mark.slow
def test_an_own_policy_shows_in_a_run(tmp_path):
    command = [
        sys.executable,
        "-c",
        "from dc_agents.cli import main; main()",
        "run",
        "v1",
        "--import",
        "own_policy",
        "--policies",
        "night_owl",
    ]
    subprocess.run([*command, "--jobs", "2", "--out", tmp_path], cwd=ROOT / "examples", check=True)
    assert pd.read_csv(tmp_path / "summary.csv", index_col="policy").loc["night_owl", "score"] > 0.3


@pytest.mark.slow
def test_rl_zoo(tmp_path):
    flags = "--algo ppo --env dc_envs/Storage-v1 --gym-packages dc_envs -n 2048 --eval-freq -1"
    subprocess.run(
        [sys.executable, "-m", "rl_zoo3.train", *flags.split(), "--conf-file", ROOT / "examples/zoo.yml"],
        cwd=tmp_path,
        check=True,
    )
    assert list(tmp_path.glob("logs/ppo/*/*.zip"))


@pytest.mark.parametrize("name", ["GeoLoadBalancing", "DataCenter"])
def test_pettingzoo(name):
    keywords = dict(env_id=f"dc_envs/{name}-v0", trace_days=20)
    parallel_api_test(parallel_env(**keywords), 200)
    parallel_seed_test(lambda: parallel_env(**keywords), 20)
    team, single = parallel_env(**keywords), gym.make(keywords["env_id"], trace_days=20)
    team.reset(seed=1), single.reset(seed=1)
    action = single.action_space.sample()
    parts = (
        {f"site_{j + 1}": action[[j, 4 + j]] for j in range(4)}
        if name[0] == "G"
        else dict(servers=action[:5], work=action[5:6], battery=action[6:7], market=action[7:])
    )
    assert set(team.step(parts)[1].values()) == {single.step(action)[1]}


def test_a_facility_has_an_agent_a_part():
    team = parallel_env("dc_envs/Facility-v0", trace_days=20)
    parallel_api_test(team, 200)
    team.reset(seed=1)
    info = team.step({"battery": [1], "cooling": [0], "throttle": [-1]})[4]["cooling"]
    assert (info["battery_kw"], info["cooling_shifted_kw"], info["throttle_kw"]) == (500, 0, 0)


@pytest.mark.parametrize("page", cases(PAGES))
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, scratch, monkeypatch, coarse_fits):
    learn = PPO.learn
    # One round shows that it runs.
    monkeypatch.setattr(PPO, "learn", lambda model, steps, *more: learn(model, 1, *more))
    monkeypatch.setattr("dc_agents.learning.search.USUAL_STEPS", 100_000)
    text = page.read_text(encoding="utf-8")
    if page.name != "operation.md":  # it needs a site, and has a test of its own
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {"__name__": "docs"})
    assert [link for link in re.findall(r"\]\(([^)#:]+)[)#]", text) if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("env_id", [env_id for env_id in ENVIRONMENTS if env_id.endswith("-v1")])
def test_a_page_has_a_row_for_each_field_of_the_observation(env_id):
    task = make_task(env_id, trace_days=20)
    text = (ROOT / f"docs/{task.problem}.md").read_text(encoding="utf-8")
    table = text[text.index("## Observation") : text.index("## Reward")]
    rows = [(name, int(size)) for name, size in re.findall(r"^\| `(\w+)` \| (\d+) \|", table, re.M)]
    assert rows == [(name, at.stop - at.start) for name, at in task.layout.slices.items()]
    assert f"has {task.layout.size} numbers" in table


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_the_docs_name_every_keyword_info_key_and_policy(env_id):
    kind = env_type(env_id)[0].task_type
    builds_on = {
        "deferrable": ["storage"],
        "facility": ["storage"],
        "routing": ["sizing"],
        "inference": ["storage"],
        "data_center": ["storage", "deferrable", "sizing"],
    }.get(kind.problem, [])
    own, *others = (
        (ROOT / f"docs/{name}.md").read_text(encoding="utf-8")
        for name in (kind.problem, "environments", "v1", *builds_on)
    )
    task = gym.make(env_id, trace_days=20).task
    assert [
        name
        for name in [*kind.config_type.model_fields, *task.arrays.columns]
        if f"`{name}`" not in own + "".join(others)
    ] == []
    own_policies = set(policies(kind.problem)) - {"constant", "random"}  # environments.md has those
    assert [name for name in own_policies if f"`{name}`" not in own] == []
    for names, defaults in re.findall(r"^\| (`.+?`) \| ([-\d., ]+) \|", own[own.index("## Keywords") :], re.M):
        for name, default in zip(re.findall(r"`(\w+)`", names), defaults.split(", ")):
            assert name in Config.model_fields or kind.config_type.model_fields[name].default == float(default), name

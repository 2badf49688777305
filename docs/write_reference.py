"""Write the docstrings into the manual: docs/reference.md, and the spaces on each environment's page."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import reduce
from pathlib import Path

import dc_agents
import dc_baselines
import dc_envs
from dc_agents.cli import app
from dc_agents.learning.agent import Agent
from dc_envs import multi_agent
from dc_envs.core.env import Env
from dc_envs.registry import ENVIRONMENTS, env_type

DOCS = Path(__file__).parent
INTRODUCTION = """# Reference

Every public name, from its docstring. The environments' ids and keywords are on [their own pages](environments.md), and
`dc-envs COMMAND --help` lists each command's flags."""
# What is public beside each package's `__all__`.
MEMBERS = {
    dc_envs: [
        "MarkovModel.fit",
        "Replica.fit",
        "Replica.named",
        "Replica.serve",
        "multi_agent.parallel_env",
        "Env.decode",
        "Env.get_state",
        "Env.set_state",
        "Model.forecast",
        "Model.rollout",
    ],
    dc_baselines: ["Policy.act", "Policy.predict", "Policy.fit"],
    dc_agents: ["Agent.save", "Controller.decide", "ForesightPolicy.keywords", "SharedPolicy.keywords"],
}
OWNERS = {"multi_agent": multi_agent, "Env": Env, "Agent": Agent}
MARKS = {"v1": "<!-- actions -->", "v0": "<!-- spaces -->"}  # where on its page each version's docstring goes
NEVER_CALLED = ("InputError", "MarkovModel", "Replica")


def docstring(member: object) -> str:
    """With the pages that it names as links."""
    return re.sub(r"docs/(\w+\.md)", r"[\1](\1)", inspect.cleandoc(member.__doc__))


def signature(member: Callable[..., object]) -> str:
    parameters = [each for each in inspect.signature(member).parameters.values() if each.name != "self"]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def entry(name: str, member: Callable[..., object]) -> Iterator[str]:
    yield f"### `{name}`"
    if name not in NEVER_CALLED:
        yield f"```\n{name}{signature(member)}\n```"
    yield docstring(member)


def commands() -> str:
    rows = ["| Command | Does |", "|---|---|"]
    for command in app.registered_commands:
        summary = inspect.cleandoc(command.callback.__doc__).split("\n\n")[0].replace("\n", " ")
        rows.append(f"| `dc-envs {command.name or command.callback.__name__}` | {summary} |")
    return "\n".join(rows)


def reference() -> str:
    blocks = [INTRODUCTION]
    for package, members in MEMBERS.items():
        blocks.append(f"## {package.__name__}")
        for name in sorted([*package.__all__, *members], key=str.lower):
            first, *rest = name.split(".")
            owner = OWNERS.get(first) or getattr(package, first)
            blocks.extend(entry(name, reduce(getattr, rest, owner)))
    return "\n\n".join([*blocks, "## Commands", commands()]) + "\n"


def spaces(env: type[Env]) -> str:
    """An env's docstring, from its table of actions up to the sentence on its keywords."""
    manual = docstring(env)
    return re.split(r"\s*The\s+keywords\s+are\s+those", manual[manual.index("| Action") :])[0]


def pages() -> dict[Path, str]:
    """Each page that draws on docstrings, as it should be."""
    texts = {DOCS / "reference.md": reference()}
    for env_id in ENVIRONMENTS:
        env, _ = env_type(env_id)
        page, mark = DOCS / f"{env.task_type.problem}.md", MARKS[env_id[-2:]]
        before, rest = (texts.get(page) or page.read_text(encoding="utf-8")).split(mark)
        _, after = rest.split("<!-- end -->", 1)
        texts[page] = f"{before}{mark}\n\n{spaces(env)}\n\n<!-- end -->{after}"
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")

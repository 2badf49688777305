"""The base of every problem's env: one that also takes `vary` and `test_sites`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from dc_envs.core.env import Env
from dc_envs.core.simulation import AnySimulation
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import task_or_sites

SITE_KEYWORDS = {"vary", "test_sites", "pool_size"}


class EnvWithSites(Env):
    """An env whose keywords describe one site, or a pool of them."""

    task_type: ClassVar[type[AnyTask]]

    @classmethod
    def task_from(cls, keywords: Mapping[str, Any]) -> AnySimulation:
        if keywords.keys() & SITE_KEYWORDS:
            return task_or_sites(cls.task_type, keywords)
        return super().task_from(keywords)

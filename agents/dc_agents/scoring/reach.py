"""Whether the range of a -v1 action can keep a fleet's requests on time."""

from collections.abc import Mapping

import numpy as np

from dc_envs.core.batch import Batch
from dc_envs.core.records import Array
from dc_envs.problems.task import AnyTask

MOST_STEPS = 300  # of each episode that are played
NOTABLE_SHARE = 0.05  # of requests: so many more late ones than with every server on


def _late_share(info: Mapping[str, Array]) -> float:
    return (info["late"].sum() + info["refused"].sum()) / max(info["arrivals"].sum(), 1)


def doubts_about_reach(task: AnyTask, windows: Array, idle_info: Mapping[str, Array]) -> list[str]:
    """Play the action that asks for the most servers, and warn if it leaves many more late than all servers do."""
    if task.is_direct or task.members is None or "late" not in idle_info:
        return []
    batch = Batch.over(task.exact, windows)
    actions = np.zeros((batch.size, task.action_size))
    actions[:, task.members.actions.ravel()] = 1.0
    outs = [batch.step(actions)[1] for _ in range(min(np.diff(windows).max(), MOST_STEPS))]
    at_the_top, with_all = _late_share(task.arrays.info(np.array(outs))), _late_share(idle_info)
    if at_the_top < with_all + NOTABLE_SHARE:
        return []
    return [
        f"The highest action leaves {at_the_top:.1%} of requests late, where all servers leave {with_all:.1%}. "
        "Baselines can ask for more servers than an agent can. Make the env with direct_control=True."
    ]

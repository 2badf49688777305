"""Support for scripts that use SB3's own EvalCallback with our wrappers. New ones use `dc_agents.EvalCallback`.

SB3 tells an env nothing of its callbacks, so the wrapper finds them in the running rollout, and makes each a subclass of ours.
"""

import inspect
from collections.abc import Iterator

from stable_baselines3.common.callbacks import BaseCallback, CallbackList, EvalCallback
from stable_baselines3.common.vec_env import VecEnvWrapper

from dc_agents.learning.sb3.eval_callback import EvalCallback as SyncingEvalCallback
from dc_envs.core.records import Array


def _evaluators(callback: object) -> Iterator[EvalCallback]:
    if isinstance(callback, EvalCallback):
        yield callback
    inner = callback.callbacks if isinstance(callback, CallbackList) else [getattr(callback, "callback", None)]
    for each in inner:
        if isinstance(each, BaseCallback):
            yield from _evaluators(each)


def _running_callback() -> object:
    """Find the callback of the running rollout."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "collect_rollouts":
        frame = frame.f_back
    return frame.f_locals.get("callback") if frame else None


class TrainingAid(VecEnvWrapper):
    def step_async(self, actions: Array) -> None:
        for callback in _evaluators(_running_callback()):
            kind = type(callback)
            if kind is EvalCallback:
                callback.__class__ = SyncingEvalCallback
            elif not issubclass(kind, SyncingEvalCallback):
                callback.__class__ = type(kind.__name__, (kind, SyncingEvalCallback), {})
        self.venv.step_async(actions)

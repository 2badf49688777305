"""SB3's EvalCallback, for training envs that have our wrappers.

The callback copies VecNormalize's statistics to its own env by walking both stacks of wrappers in step, and fails if they
differ. Ours are for training alone, so they do. A callback that meets one of ours is therefore given a subclass that
copies the statistics itself. SB3's own classes and functions stay as they are.
"""

import inspect
from collections.abc import Iterator
from copy import deepcopy

from stable_baselines3.common.callbacks import BaseCallback, CallbackList, EvalCallback
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, unwrap_vec_normalize

from dc_envs.core.records import Array


class SyncingEvalCallback(EvalCallback):
    _is_evaluating = False

    @property
    def training_env(self) -> VecEnv:
        """The training env, without its wrappers while SB3 would walk them."""
        return super().training_env.unwrapped if self._is_evaluating else super().training_env

    def _on_step(self) -> bool:
        ours, theirs = self.model.get_vec_normalize_env(), unwrap_vec_normalize(self.eval_env)
        if not (ours and theirs and self.eval_freq > 0 and self.n_calls % self.eval_freq == 0):
            return super()._on_step()
        theirs.ret_rms = deepcopy(ours.ret_rms)
        if "obs_rms" in vars(ours):
            theirs.obs_rms = moments = deepcopy(ours.obs_rms)
            shape = theirs.observation_space.shape
            if shape and not isinstance(moments, dict):  # the coming day, if it was normalised too, is at the end
                moments.mean, moments.var = moments.mean[: shape[0]], moments.var[: shape[0]]
        self._is_evaluating = True
        try:
            return super()._on_step()
        finally:
            self._is_evaluating = False


def _evaluators(callback: object) -> Iterator[EvalCallback]:
    if isinstance(callback, EvalCallback):
        yield callback
    inner = callback.callbacks if isinstance(callback, CallbackList) else [getattr(callback, "callback", None)]
    for each in inner:
        if isinstance(each, BaseCallback):
            yield from _evaluators(each)


def _running_callback() -> object:
    """Find the callback of the running rollout.

    SB3 tells an env nothing of the callbacks, so they are looked up in the rollout that is stepping it."""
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

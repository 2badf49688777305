"""An evaluation callback for training envs that have our wrappers."""

from copy import deepcopy

from stable_baselines3.common import callbacks
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize


class EvalCallback(callbacks.EvalCallback):
    """SB3's EvalCallback, for a training env with `VecForesight` or `VecReplicas`. It takes the same arguments.

    SB3's copies VecNormalize's statistics to its own env by walking both stacks of wrappers in step, and fails if they
    differ. Ours are for training alone, so they do. This one copies the statistics itself."""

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

"""Ridge regression, which every fitted forecast uses."""

import numpy as np

from dc_envs.core.records import Array, Numbers


def ridge(inputs: Array, targets: Array, penalty: Numbers) -> Array:
    """The weights w that minimise |inputs w - targets|^2 + penalty |w|^2.

    Rows are the second axis from the end. Earlier axes, and those of `penalty` before them, hold separate regressions."""
    transposed = inputs.swapaxes(-1, -2)
    gram, penalties = transposed @ inputs, np.asarray(penalty)[(..., *[None] * inputs.ndim)]
    return np.linalg.solve(gram + penalties * np.eye(inputs.shape[-1]), transposed @ targets)

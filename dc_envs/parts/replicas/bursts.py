"""Bursty arrivals: in each span the intensity is a gamma variate, so a count's variance is a set multiple of its mean."""

import math

import numpy as np

from dc_envs.core.compiling import inlined
from dc_envs.core.kernel import uniform


@inlined
def bursty(state: np.uint64, mean: float, dispersion: float) -> tuple[np.uint64, float]:
    """Draw an amount whose variance is `dispersion` times its mean, by the method of Marsaglia and Tsang (2000)."""
    if mean <= 0 or dispersion <= 0:
        return state, mean
    shape, scale = mean / dispersion, dispersion
    if shape < 1:
        state, draw = uniform(state)
        shape, scale = shape + 1, scale * math.exp(max(math.log(draw) / shape, -700.0))
    centre = shape - 1 / 3
    while True:
        state, radius = uniform(state)
        state, angle = uniform(state)
        state, chance = uniform(state)
        normal = math.sqrt(-2 * math.log(radius)) * math.cos(2 * math.pi * angle)
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if cube > 0 and (
            chance < 1 - 0.0331 * normal**4 or math.log(chance) < normal**2 / 2 + centre * (1 - cube + math.log(cube))
        ):
            return state, scale * centre * cube

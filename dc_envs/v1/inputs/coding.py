"""How values become fields of the short observation."""

from dc_envs.core.compiling import inlined
from dc_envs.core.layout import Feature, Field
from dc_envs.core.records import Array


def state_fields(**sizes: int) -> list[Field]:
    """Declare fields of the state that are near unit scale as they are. A size of 0 is a single number."""
    return [Field(name, "linear", shape=(size,) if size else ()) for name, size in sizes.items()]


def linear_feature(name: str, values: Array) -> Feature:
    """Declare a feature that is near unit scale as it is."""
    return Field(name, "linear", shape=values.shape[1:]), values


def asinh_feature(name: str, values: Array) -> Feature:
    """Declare a feature with heavy tails, which is observed through asinh."""
    return Field(name, "asinh", shape=values.shape[1:]), values


@inlined
def compressed(amount: float) -> float:
    """Map any amount from 0 up to a number below 3. An amount of 1 stays 1."""
    return 3 * amount / (2 + amount)


def uncompressed(observed: Array) -> Array:
    """Undo `compressed`."""
    return 2 * observed / (3 - observed).clip(1e-9)

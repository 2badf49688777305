"""What is observed of the grid's carbon, where a constraint or an objective is on emissions."""

import numpy as np

from dc_envs.core.layout import Feature
from dc_envs.data.trace import Trace
from dc_envs.v1.inputs.coding import asinh_feature
from dc_envs.v1.inputs.coming_hours import PRICE_DAYS, as_usual, by_window

WINDOWS = (0, 2, 4, 8, 14, 24)  # in hours
UNIT = 100.0  # kg per MWh


def carbon_features(trace: Trace) -> list[Feature]:
    """Return the carbon now and as usual in the coming hours, less the coming day's mean, and that mean. Each is by site."""
    sites = [values for name, values in trace.columns.items() if name.partition("_")[0] == "carbon"]
    coming = [as_usual(values, trace, PRICE_DAYS)[1] for values in sites]
    means = np.column_stack([hours.mean(axis=1) for hours in coming])
    ahead = [by_window(hours, WINDOWS) - mean[:, None] for hours, mean in zip(coming, means.T)]
    return [
        asinh_feature("carbon_now", (np.column_stack(sites) - means) / UNIT),
        asinh_feature("carbon_usual_ahead", np.hstack(ahead) / UNIT),
        asinh_feature("carbon_level", means / (3 * UNIT)),
    ]

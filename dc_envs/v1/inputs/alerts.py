"""The chance that an hour holds the system's peak, as the alerts that sites buy give it. It reads earlier rows only.

The system's load is carried on from its last reading along the last week's shape. An hour then holds the peak if it is
the day's highest, if that beats the period's record, and if no later day beats it in turn.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from dc_envs.core.layout import Feature
from dc_envs.core.records import Array
from dc_envs.data import features
from dc_envs.parts.meter.coincident import HIGH_DAYS, NONE, SystemPeaks
from dc_envs.v1.inputs.coding import linear_feature
from dc_envs.v1.inputs.coming_hours import HOURS, as_usual

EVEN_DAYS = (1 / 7,) * 7
# As shares of the load:
TIE = 0.004  # hours that lie closer share the chance of being the day's highest
ERROR, ERROR_AN_HOUR = 0.003, 0.002  # of the day's highest load, by how far off it is
DRIFT = 0.025  # of the daily peaks, beyond what the last two weeks show
PERSISTENCE = 0.45  # of today's departure from the last two weeks
SPELL_DAYS = 2  # hot or cold days come in spells, each of which is one try at the record


def _load_ahead(peaks: SystemPeaks) -> Array:
    """Forecast the system's load now, and in the coming hours."""
    usual_now, usual_ahead = as_usual(peaks.load, peaks.trace, EVEN_DAYS)
    late = peaks.steps_a_reading
    known = np.r_[np.zeros(late), peaks.load[:-late]]
    path = np.column_stack([usual_now, usual_ahead])
    return path * (known / features.late(usual_now, late).clip(1e-9))[:, None]


def _stands(peaks: SystemPeaks, load: Array, days_left: Array) -> Array:
    """The chance that the later days leave a record of this height among the period's peaks."""
    daily = pd.Series(peaks.load).groupby(peaks.day).max().shift().rolling(HIGH_DAYS, min_periods=2)
    mean, deviation = (each.reindex(peaks.day).to_numpy() for each in (daily.mean(), daily.std()))
    mean, deviation = np.where(np.isnan(mean), load, mean), np.nan_to_num(deviation)
    a_spell = ndtr((1 - PERSISTENCE) * (load - mean) / np.hypot(deviation, DRIFT * mean).clip(1e-9))
    return a_spell ** (np.floor(days_left) / (SPELL_DAYS * peaks.rule.count))


def peak_chances(peaks: SystemPeaks, observed: Sequence[Feature]) -> Array:
    """Return the chance of a peak by row, for the present hour and the coming ones.

    Those of tomorrow are zero. `observed` is the meter's."""
    shown = {field.name: values for field, values in observed}
    records, today, days_left = (np.asarray(shown[f"system_{name}"]) for name in ("records", "load_today", "days_left"))
    hours_on = np.r_[0, np.arange(HOURS) + peaks.trace.step_hours]
    load = np.where(peaks.trace.hour[:, None] + hours_on < 24, _load_ahead(peaks), 0.0)
    highest = load.max(axis=1).clip(1e-9)

    nearness = np.exp((load / highest[:, None] - 1) / TIE)
    error = ERROR + ERROR_AN_HOUR * load.argmax(axis=1)
    beats_record = expit((1 - np.maximum(records[:, -1], today) / highest) / (0.6 * error))
    can_peak = (peaks.period != NONE) & peaks.rule.can_peak(peaks.trace.wall)
    chance_today = can_peak * beats_record * _stands(peaks, highest, days_left)
    chances = chance_today[:, None] * nearness / nearness.sum(axis=1, keepdims=True).clip(1e-30)
    return chances.round(14)  # far smaller numbers slow a network's arithmetic down


def alert_features(chances: Array) -> list[Feature]:
    """Make the features of the chances: their roots, since a chance of 1% already outweighs the price."""
    spans = chances[:, 0], chances[:, 1:3].sum(axis=1), chances[:, 3:].sum(axis=1)
    return [linear_feature("peak_chances", np.sqrt(np.column_stack(spans)))]

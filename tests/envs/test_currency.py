"""`currency_per_dollar` converts the defaults in money, and nothing that the user gave."""

import warnings

import gymnasium as gym
import pytest

from helpers import site


def test_defaults_are_converted_once_and_given_values_not_at_all():
    parts = {"battery": {}, "throttle": {"work_value_per_mwh": 7}, "generator": {"fuel": "gas"}}
    task = gym.make("dc_envs/Facility-v1", parts=parts, currency_per_dollar=150, trace_days=20).task
    for config in (task.config, task.replace(export_kw=1).config):
        battery, throttle, generator = config.parts.values()
        found = battery.ageing.replacement_per_kwh, throttle.work_value_per_mwh, generator.fuel_per_mwh
        assert (*found, config.unmet_price_per_mwh) == (150 * 150, 7, 150 * 70, 150 * 10_000)


@pytest.mark.parametrize(("factor", "per_dollar"), [(150, 1), (1, 150)])
def test_prices_in_another_currency_than_the_defaults_get_a_warning(factor, per_dollar):
    traces = site().assign(price=lambda rows: factor * rows["price"])
    with pytest.warns(UserWarning, match="currency_per_dollar"):
        gym.make("dc_envs/Storage-v1", traces=traces, currency_per_dollar=per_dollar)
    with warnings.catch_warnings(action="error"):
        gym.make("dc_envs/Storage-v1", traces=traces, currency_per_dollar=factor)

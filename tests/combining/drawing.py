"""Combinations of options in which every pair occurs, and the keywords and tiny traces that they stand for."""

import random
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from combining.options import OPTIONS, REFUSED, Dollars
from dc_envs.data.checks import is_price
from dc_envs.data.generate import site_trace, with_weather
from dc_envs.parts.kinds import KINDS
from dc_envs.registry import ENVIRONMENTS, env_type
from dc_envs.sites.variation import Variation

DAYS, TEST_START = 20, "2021-01-18"
MOST_OPTIONS = 16  # in one combination
NO_KEYWORDS = ("columns", "on")
OWN_COLUMNS = {
    "geo": ["demand", "price_a", "price_b", "price_c", "carbon_a", "carbon_b", "carbon_c"],
    "sizing": ["price", "arrivals_chat", "arrivals_search"],
    "routing": ["price", "arrivals_chat", "arrivals_search"],
    "inference": ["price", "carbon", "arrivals_chat", "arrivals_search"],
    "day_ahead": ["price", "day_ahead_price", "demand"],
    "data_center": ["price", "day_ahead_price", "demand", "carbon", "arrivals_chat", "arrivals_search"],
}


def problem_of(env_id):
    return env_type(env_id)[0].task_type.problem


def keywords_of(option):
    return {name: value for name, value in OPTIONS[option].items() if name not in NO_KEYWORDS}


def own_keywords(env_id):
    return {*env_type(env_id)[0].task_type.config_type.model_fields, *Variation.model_fields}


def all_keywords(env_id):
    """Return an environment's keywords, with a facility's parts' settings."""
    own = own_keywords(env_id)
    return own | {name for kind in KINDS.values() for name in kind.settings.model_fields if "parts" in own}


def applies(option, env_id):
    problem = problem_of(env_id)
    return keywords_of(option).keys() <= all_keywords(env_id) and problem in OPTIONS[option].get("on", [problem])


def go_together(first, second):
    """Tell whether two options, or a problem and an option, are neither refused nor two values of one keyword."""
    if (first, second) in REFUSED or (second, first) in REFUSED:
        return False
    ours, theirs = (keywords_of(name) if name in OPTIONS else {} for name in (first, second))
    return all(ours[name] == theirs[name] for name in ours.keys() & theirs.keys() - {"parts"})


def can_join(option, chosen):
    """Tell whether an option goes with a problem and its chosen options, one by one and all together."""
    if option in chosen or any({option, *chosen}.issuperset(names) for names in REFUSED):
        return False
    return all(go_together(option, other) for other in chosen)


def table(seed=0):
    """Return every column that an option may ask for. The load is noisy from step to step."""
    trace = with_weather(site_trace(DAYS, 60, 0, True), 0, ["temperature", "humidity", "system_load"])
    rows, rng = (
        pd.DataFrame(trace.columns, trace.wall.rename("time") - pd.Timedelta(days=3)),
        np.random.default_rng(seed),
    )
    rows["demand"] *= rng.normal(1, 0.03, len(rows))
    rows["export_price"] = rows["price"] - 15
    rows["grid_limit"] = np.where((rows.index.day % 3 == 0) & rows.index.hour.isin([17, 18]), 1000.0, 3000.0)
    rows["wind"] = rng.uniform(0, 20, len(rows))
    for k, site in enumerate("abc"):
        rows[f"price_{site}"], rows[f"carbon_{site}"] = (np.roll(rows[name], 3 * k) for name in ("price", "carbon"))
    rows["arrivals_chat"], rows["arrivals_search"] = rows["demand"] / 2e4, rows["system_load"] / 1e6
    return rows


def in_currency(value, per_dollar):
    if isinstance(value, dict):
        return {name: in_currency(each, per_dollar) for name, each in value.items()}
    return value.amount * per_dollar if isinstance(value, Dollars) else value


class Combination(NamedTuple):
    env_id: str
    options: tuple[str, ...]

    def __str__(self):
        return f"{self.env_id.removeprefix('dc_envs/')}: {', '.join(self.options)}"

    def table(self, per_dollar=1, seed=0):
        columns = OWN_COLUMNS.get(problem_of(self.env_id), ["price", "demand", "carbon"])
        columns = [*columns, *(name for option in self.options for name in OPTIONS[option].get("columns", []))]
        replaced = {"steady demand": "demand", "flat price": "price"}
        rows = table(seed)[[name for name in dict.fromkeys(columns) if name not in map(replaced.get, self.options)]]
        return rows.assign(**{name: per_dollar * rows[name] for name in rows if is_price(name)})

    def keywords(self, per_dollar=1):
        """Return all but `traces`. A facility always has a battery."""
        keywords, parts = {"test_start": TEST_START, "currency_per_dollar": per_dollar}, {"battery": {}}
        keywords["episode_steps"] = 1 if problem_of(self.env_id) == "day_ahead" else 48
        if problem_of(self.env_id) == "inference":
            keywords |= {"step_minutes": 60, "mean_rate": 0.1}
        for option in self.options:
            for name, value in in_currency(keywords_of(option), per_dollar).items():
                if name == "parts":
                    parts = value | parts
                elif name in own_keywords(self.env_id):
                    keywords[name] = value
                else:
                    kind = next(kind for kind in KINDS if name in KINDS[kind].settings.model_fields)
                    parts.setdefault(kind, {})[name] = value
        return keywords | ({"parts": parts} if "parts" in own_keywords(self.env_id) else {})

    def pairs(self):
        return {frozenset(pair) for pair in combinations([self.env_id, *self.options], 2)}


def options_of(env_id):
    return [option for option in OPTIONS if applies(option, env_id) and go_together(problem_of(env_id), option)]


def possible_pairs(env_id):
    pairs = Combination(env_id, tuple(options_of(env_id))).pairs()
    return {pair for pair in pairs if go_together(*pair)}


def draw(seed=0):
    """Return combinations that hold every possible pair. Each is built greedily, on the env that lacks the most pairs."""
    rng = random.Random(seed)
    possible = {env_id: possible_pairs(env_id) for env_id in ENVIRONMENTS}
    missing, drawn = set().union(*possible.values()), []
    while missing:
        env_id = max(possible, key=lambda env_id: len(possible[env_id] & missing))
        first_pair = rng.choice(sorted(map(sorted, possible[env_id] & missing)))
        chosen = [name for name in first_pair if name != env_id]
        candidates = [option for option in options_of(env_id) if option not in chosen]
        rng.shuffle(candidates)
        while len(chosen) < MOST_OPTIONS:
            candidates = [each for each in candidates if can_join(each, [problem_of(env_id), *chosen])]
            gains = {
                each: sum(frozenset((each, other)) in missing for other in [env_id, *chosen]) for each in candidates
            }
            if not any(gains.values()):
                break
            chosen.append(max(gains, key=gains.get))
        drawn.append(Combination(env_id, tuple(option for option in OPTIONS if option in chosen)))
        missing -= drawn[-1].pairs()
    return drawn

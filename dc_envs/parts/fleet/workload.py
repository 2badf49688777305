"""The classes of request in a trace: their rates and work, and what a policy sees of them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from dc_envs.core.config import per_item
from dc_envs.core.layout import Feature, Field
from dc_envs.core.records import Array, Table
from dc_envs.data import features
from dc_envs.data.generate import SignalGenerator, blank
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.fleet.queues import Server
from dc_envs.parts.fleet.requests import RequestClass, shape_work
from dc_envs.parts.fleet.settings import RequestConfig

KWON_WORK = (20, 15.2381, 25, 17.619, 21), (1, 0.8887, 2.2, 1.335, 0.9501)  # means and SCVs (Kwon 2017, 2.7.1)
SCV_RANGES = {"coxian": (0.5, 100), "uniform": (0, 1 / 3), "exponential": (1, 1), "deterministic": (0, 0)}
MOST_REQUESTS = 2e8  # in one interval
MOST_QUEUE_PLACES = 50_000_000
DEFAULT_PRICE = 60.0  # in dollars per MWh
WorkMoments = tuple[ArrayLike, ArrayLike]  # the means and the SCVs of the classes' work


def class_table(config: RequestConfig, names: list[str], default: WorkMoments) -> Table[RequestClass]:
    """Make the table of request classes. `default` holds means and SCVs of work, which are repeated over the classes."""
    kind, fixed = config.work_distribution, {"exponential": 1.0, "deterministic": 0.0}
    usual = np.resize(default[1], len(names))
    usual = usual.clip(max=1 / 3) if kind == "uniform" else usual.clip(min=0.5)
    mean = per_item(config, "mean_work", names, np.resize(default[0], len(names)))
    scv = per_item(config, "work_scv", names, fixed.get(kind, usual))
    low, high = SCV_RANGES[kind]
    if scv.min() < low or scv.max() > high + 1e-9:
        raise InputError(
            f"work_distribution={kind!r} takes a work_scv from {low:.3g} to {high:.3g}, got {config.work_scv}. "
            "Use coxian from 0.5 up, and uniform up to 1/3."
        )
    table = RequestClass.zeros(len(names))
    for row, own_mean, own_scv in zip(table, mean, scv):
        shape_work(row, own_mean, own_scv, kind == "uniform")
    table["wait_limit"] = per_item(config, "wait_limit_s", names)
    table["late_cost"] = per_item(config, "late_cost", names)
    return table


def request_trace(config: RequestConfig, days: int, step_minutes: float) -> Trace:
    """Return a trace of generated prices; `with_arrivals` adds the rest."""
    draw = SignalGenerator(blank(config.trace_days or days, config.step_minutes or step_minutes), config.trace_seed)
    return draw.trace.adding({"price": draw.prices()[0]} if config.price_per_mwh is None else {}, generated=True)


def with_arrivals(trace: Trace, config: RequestConfig, capacity: float, default: WorkMoments, generate: int) -> Trace:
    """The trace with its arrival rates scaled to the fleet if asked; or, if it has none, with `generate` generated classes.

    `capacity` is the fleet's total speed."""
    if generate and not trace.suffixes("arrivals_"):
        wanted, draw = config.classes or generate, SignalGenerator(trace, config.trace_seed + 1)
        names = [f"class_{k + 1}" for k in range(wanted)] if isinstance(wanted, int) else wanted
        rates = config.peak_load * capacity / len(names) / class_table(config, names, default)["mean"]
        columns = {f"arrivals_{name}": rates[k] * draw.activity(10 + 5 * k % 13) for k, name in enumerate(names)}
        if config.burstiness:  # surges and lulls of some hours, which all classes share
            surges = np.exp(config.burstiness * draw.noise(8) - config.burstiness**2 / 2)
            columns = {name: values * surges for name, values in columns.items()}
        return trace.adding(columns, generated=True)
    names = trace.named("arrivals_", "classes", config.classes)
    if not config.scale_arrivals:
        return trace
    rates = {f"arrivals_{name}": trace.columns[f"arrivals_{name}"] for name in names}
    train = slice(trace.splits(config.test_start)["train"].stop)
    peak = (class_table(config, names, default)["mean"] @ np.array(list(rates.values()))[:, train]).max()
    if peak <= 0:
        raise InputError("scale_arrivals has nothing to scale: the training split has no arrivals. Drop it.")
    return trace.adding({name: values * config.peak_load * capacity / peak for name, values in rates.items()})


class Workload:
    """The classes of request and their rates. `rates` and `seen_rates` have a row an interval and a column a class."""

    def __init__(
        self,
        trace: Trace,
        config: RequestConfig,
        servers: int,
        capacity: float,
        default: WorkMoments,
        dummies: bool = False,
    ) -> None:
        self.names = trace.named("arrivals_", "classes", config.classes)
        self.classes = class_table(config, self.names, default)
        self.work_scv = np.round(self.classes["square"] / self.classes["mean"] ** 2 - 1, 9)
        self.rates = np.column_stack([trace.columns[f"arrivals_{name}"] for name in self.names])
        self.seen_rates = self.rates if config.forecast == "exact" else np.vstack([self.rates[:1], self.rates[:-1]])
        self.capacity, self.step_s = capacity, trace.step_s
        if config.queues == "formula":
            return
        most = max(self.rates.sum(axis=1).max(), capacity / self.classes["mean"].min() * dummies)
        if most * trace.step_s > MOST_REQUESTS:
            raise InputError(
                f"An interval would have {most * trace.step_s:.3g} requests; the limit is {MOST_REQUESTS:.0e}. "
                "Arrival rates are per second. Set scale_arrivals=True, or use shorter steps."
            )
        if servers * config.queue_limit > MOST_QUEUE_PLACES:
            raise InputError(f"servers x queue_limit is above {MOST_QUEUE_PLACES:,}. Lower queue_limit.")

    def features(self) -> list[Feature]:
        count, step_s = len(self.names), self.step_s
        scale = self.capacity / (4 * count * self.classes["mean"])
        (now, rates), (history, past) = features.with_history(
            Field("arrival_rate", "asinh", scale, (count,), moves="in_proportion"), self.seen_rates, step_s
        )
        recent = features.trailing_mean(self.seen_rates, max(3600 // step_s, 2))
        trend = 5 * (self.seen_rates - recent) / (recent + 0.01 * scale)
        history = replace(history, scale=scale[:, None])
        return [(now, rates), (Field("arrival_trend", "asinh", 1.0, (count,)), trend), (history, past)]


def empty_queues(servers: int, limit: int) -> tuple[Array, Array]:
    return Server.zeros(servers), np.zeros((servers, limit))


def energy_price(trace: Trace, config: RequestConfig) -> tuple[Array, Array, Array, list[Feature]]:
    """The price, its reference, a positive scale for it, and its features; a flat price has no history."""
    if "price" in trace.columns and config.price_per_mwh is not None:
        raise InputError("The trace has a price column and price_per_mwh is set too. Drop one of them.")
    price = trace.get(
        "price", DEFAULT_PRICE * config.currency_per_dollar if config.price_per_mwh is None else config.price_per_mwh
    )
    reference, spread = features.reference(price, trace)
    seen = features.price_features(price, trace)
    return price, reference, np.maximum(np.abs(reference), spread), seen if "price" in trace.columns else seen[:-1]

"""What the baselines' fitted settings mean."""

from collections.abc import Iterator, Mapping
from typing import Any

from dc_agents.report.page import number

RELATIVE = "as a multiple of the last week's mean price unless published or given"
MEANINGS = {
    "action": "the fixed action, each entry from -1 to 1; a battery's runs from full discharge to full charge",
    "buy_below": f"it charges below this price, {RELATIVE}",
    "sell_above": f"it discharges above this price, {RELATIVE}",
    "run_below": "it runs waiting work below this multiple of the last week's mean price",
    "lowest": f"the lowest price that it expects, {RELATIVE}",
    "highest": f"the highest price that it expects, {RELATIVE}",
    "centre": "the price at which it rests when half full, as a multiple of the last week's mean",
    "swing": "how far that price moves from full to empty, in the same unit",
    "hurdle": "what a discharge must earn for wear, per MWh",
    "v": "the weight of cost against the queue",
    "price_cap": "the highest price that it allows for, per MWh",
    "phi_price": "how far from its usual level a price must be to count as an opportunity",
    "phi_demand": "the same for the demand",
    "two_hour_mean": "whether its chain knows the gap's mean over two hours",
    "offset": "its limit above the last day's mean draw, as a share of the battery's rate",
    "on_peak_offset": "the same in the dearest period",
    "give": "how far the limit rises as the battery empties, as a share of its rate",
    "from_hour": "when it starts to release, by the clock",
    "for_hours": "how long it releases",
    "cap": "the throttle's action meanwhile",
    "all_year": "1 if it runs all year, and 0 if only in summer",
    "discharge_share": "the share of its rate at which a battery discharges",
    "epsilon_kw": "how fast its urge to run waiting work grows",
    "utilisation": "the share of the time that it keeps servers busy",
    "cooldown_steps": "how long it waits before turning servers off",
    "delay_weight": "the weight of delay against energy",
    "autoscaler": "whose rule it follows",
    "metric": "what it reads at each replica",
    "target": "the value of that which it aims for; Knative aims for 70% of its target",
    "window_s": "it scales down only to the highest number that it has wished for in so many seconds",
    "quantile": "the share of the training split's loads that its forecast covered",
    "margin": "the replicas that it adds, in square roots of the load",
    "largest_gap": "the most by which a solution may have missed the optimum, as a share",
}


def fitted_rows(name: str, notes: Mapping[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    """The policy, a setting, its value and its meaning."""
    for key, value in notes.items():
        yield name, key, number(value), MEANINGS.get(key, "")

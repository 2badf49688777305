"""Draw the manual's pictures into docs/pictures, from baselines that play the -v1 environments."""

from pathlib import Path

import gymnasium as gym
import pandas as pd
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from PIL import Image

import dc_agents
import dc_baselines
from dc_agents.report.charts import PALETTE

PICTURES = Path(__file__).parent / "pictures"
# By page: the environment, who plays it, and for how many steps.
SHOWN = {
    "storage": ("Storage", "mpc", 96),
    "facility": ("Facility", "mpc", 96),
    "deferrable": ("DeferrableLoad", "mpc", 96),
    "geo": ("GeoLoadBalancing", "mpc", 96),
    "sizing": ("ServerSizing", "reactive", 96),
    "routing": ("ServerRouting", "greedy", 48),
    "day_ahead": ("DayAhead", "gap_rule", 28),
    "data_center": ("DataCenter", "separate", 96),
}


def play(env: gym.Env, baseline: str, steps: int, start: str | int = 0) -> pd.DataFrame:
    """Each step's `info`."""
    policy = dc_baselines.make_policy(baseline, env)
    observation, _ = env.reset(seed=0, options={"start": start})
    state, infos = None, []
    for _ in range(steps):
        action, state = policy.predict(observation, state)
        observation, *_, info = env.step(action)
        infos.append(dict(info))
    return pd.DataFrame(infos)


def draw_environment(page: str) -> None:
    name, baseline, steps = SHOWN[page]
    days = 200 if name == "DayAhead" else 40
    env = gym.make(f"dc_envs/{name}-v1", trace_days=days, episode_steps=None, split="test", render_mode="rgb_array")
    play(env, baseline, steps)
    Image.fromarray(env.render()).quantize(64).save(PICTURES / f"{page}.png", optimize=True)


def draw_inference() -> None:
    env = gym.make("dc_envs/Inference-v1", trace_days=5, split="test", direct_control=True, render_mode="rgb_array")
    play(env, "planner", 400)
    Image.fromarray(env.render()).quantize(64).save(PICTURES / "inference.png", optimize=True)


def draw_facility_week() -> None:
    env = gym.make("dc_envs/Facility-v1", price_is_day_ahead=True, split="all", time_in_info=True)
    env.reset(seed=0)
    year = pd.Timestamp(env.step(env.action_space.sample())[4]["time"]).year
    week = play(env, "mpc", 168, start=f"{year}-07-12").set_index("time")
    without_control = week["grid_kw"] - week[["battery_kw", "cooling_shifted_kw", "throttle_kw"]].sum(axis=1)

    figure = Figure(figsize=(10, 5.2), dpi=100, layout="constrained")
    prices, draws, stores = figure.subplots(3, sharex=True, height_ratios=[2, 3, 2])
    figure.suptitle("A summer week of a facility under model-predictive control, on generated data")
    prices.step(week.index, week["price"], where="post", color="#444444", label="day-ahead price")
    prices.set_ylabel("per MWh")
    draws.step(week.index, without_control, where="post", color="#aaaaaa", label="draw if left alone")
    draws.step(week.index, week["grid_kw"], where="post", color="#0072b2", label="draw under control")
    draws.set_ylabel("kW")
    stores.plot(week.index, week["battery_level_kwh"], color="#e69f00", label="battery")
    stores.plot(week.index, week["cooling_tank_kwh"], color="#009e73", label="chilled-water tank")
    stores.set_ylabel("kWh")
    stores.xaxis.set_major_formatter(DateFormatter("%a"))
    for axis in figure.axes:
        axis.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        axis.spines[["top", "right"]].set_visible(False)
    figure.savefig(PICTURES / "facility_week.png")


def draw_front() -> None:
    """Draw the front on California's test year, and print its hypervolumes. This one needs the public data."""
    env = gym.make("dc_envs/Storage-California-v1", objectives=["cost", "emissions_share"])
    table = dc_agents.front(env, {"mpc": "mpc"})
    print("Hypervolumes:", table.attrs["hypervolume"])
    figure = Figure(figsize=(7, 4), dpi=100, layout="constrained")
    axis = figure.subplots()
    for name, label, colour in (
        ("idle", "doing nothing", "#999999"),
        ("mpc", "mpc", PALETTE[0]),
        ("oracle", "hindsight", "#222222"),
    ):
        points = table[table["policy"] == name]
        axis.plot(100 * points["emissions_share"], points["cost"] / 1000, marker="o", color=colour, label=label)
    axis.set(
        xlabel="emissions, % of doing nothing's", ylabel="the year's bill, $1000", title="A battery in California, 2024"
    )
    axis.legend(frameon=False)
    axis.spines[["top", "right"]].set_visible(False)
    figure.savefig(PICTURES / "front.png")


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    draw_facility_week()
    draw_inference()
    for page in SHOWN:
        draw_environment(page)
    draw_front()

"""Hourly matching of a wind contract: the site buys a certificate for each kWh that its wind farm did not cover."""

import gymnasium as gym
import numpy as np
import pandas as pd

import dc_agents
import dc_envs


class WindContract(dc_envs.Part):
    """Wind counts only in the hour in which it blows."""

    certificate_per_mwh: float = 60

    columns = ["wind"]  # the contracted output, in kW
    info = ["matched_kwh", "unmatched_kwh"]

    def bill(self, now):
        now.info.matched_kwh = np.minimum(now.grid_kw, now.trace.wind) * now.hours
        now.info.unmatched_kwh = now.grid_kw * now.hours - now.info.matched_kwh
        now.cost = now.info.unmatched_kwh * self.certificate_per_mwh / 1000

    def plan(self, ahead):
        unmatched_kw = ahead.variable()
        ahead.require(unmatched_kw >= ahead.grid_kw - ahead.trace.wind)
        ahead.cost = unmatched_kw * (ahead.hours * self.certificate_per_mwh / 1000)


def site(days=40):
    """A steady load at a flat price, and wind that blows most at night."""
    time = pd.date_range("2024-03-01", periods=24 * days, freq="h")
    gusts = np.random.default_rng(0).normal(0, 100, len(time))
    wind_kw = (1000 + 600 * np.cos(2 * np.pi * time.hour / 24) + gusts).to_numpy().clip(0)
    return pd.DataFrame({"time": time, "price": 50.0, "demand": 1000.0, "wind": wind_kw})


if __name__ == "__main__":
    env = gym.make("dc_envs/Facility-v1", traces=site(), parts={"battery": {}, "wind": WindContract()})
    table = dc_agents.compare(env, {"mpc": "mpc"})
    table["matched_share"] = table["wind_matched_kwh"] / (table["wind_matched_kwh"] + table["wind_unmatched_kwh"])
    print(table[["saving", "score", "matched_share"]])
    assert table.loc["mpc", "matched_share"] > table.loc["idle", "matched_share"]

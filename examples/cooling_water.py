"""Water for cooling: a part that reads what the cooling plant reports, and pays for what its tower evaporates."""

import gymnasium as gym

import dc_agents
import dc_envs


class TowerWater(dc_envs.Part):
    """A kWh of heat evaporates about 1.5 litres. The tower rejects the heat when the plant makes its cold."""

    litres_per_kwh: float = 1.5
    price_per_m3: float = 2.0

    info = ["litres"]  # the summary adds it up, as water_litres

    def bill(self, now):
        now.info.litres = self.litres_per_kwh * now.info.cooling_cold_kw * now.hours
        now.cost = now.info.litres * self.price_per_m3 / 1000

    def plan(self, ahead):
        ahead.cost = ahead.info.cooling_cold_kw * (self.litres_per_kwh * ahead.hours * self.price_per_m3 / 1000)


if __name__ == "__main__":
    cooling = {"cooling": {"plant": "water"}}
    dc_envs.check_part(TowerWater(), parts=cooling, trace_days=20)
    env = gym.make("dc_envs/Facility-v1", parts=cooling | {"water": TowerWater()}, trace_days=40)
    table = dc_agents.compare(env, {"mpc": "mpc"})
    print(table[["saving", "score", "water_litres", "water_cost"]])
    assert table.loc["mpc", "score"] > 0

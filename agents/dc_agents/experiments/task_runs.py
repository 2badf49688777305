"""What is run on each of the benchmark's tasks."""

from typing import NamedTuple

AGENTS = ("ppo_plain", "ppo", "best")


class TaskRun(NamedTuple):
    experiment: str  # the shipped one whose recipes are used
    baselines: tuple[str, ...]
    plain_steps: int  # of ppo_plain: as many as take it no longer than ppo takes


_STORAGE = TaskRun("storage", ("threshold", "lyapunov", "ora", "value_iteration", "mpc"), 800_000)
TASK_RUNS = {
    "Storage-California": _STORAGE,
    "Storage-Texas": _STORAGE,
    "Storage-Germany": _STORAGE,
    "Storage-NewYork": _STORAGE,
    "Arbitrage-NewYork": TaskRun("arbitrage", ("threshold", "lyapunov", "value_iteration", "mpc", "gap_dp"), 1_600_000),
    "Tariff-Campus": TaskRun("tariff", ("peak_shaving", "mpc"), 1_300_000),
    "DeferrableLoad-California": TaskRun("deferrable", ("threshold", "lyapunov", "mpc"), 1_400_000),
    "GeoLoadBalancing-US": TaskRun("geo", ("threshold", "k_min", "threshold_hold", "lyapunov", "mpc"), 1_000_000),
    "ServerSizing-WorldCup": TaskRun(
        "sizing", ("time_stable", "reactive", "right_sizing", "right_sizing_lazy"), 600_000
    ),
    "ServerRouting-Generated": TaskRun("routing", ("time_stable", "greedy", "min_energy", "right_sizing"), 300_000),
    "DayAhead-NewYork": TaskRun("day_ahead", ("real_time", "gap_rule", "expected_value", "stochastic"), 300_000),
    "DataCenter-NewYork": TaskRun("data_center", ("separate", "chance_constrained"), 150_000),
    "Ageing-Texas": TaskRun("ageing", ("threshold", "lyapunov", "mpc", "gap_dp"), 700_000),
    "Facility-Texas": TaskRun("facility", ("schedule", "mpc"), 1_100_000),
}

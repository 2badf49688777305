"""What is run on each of the benchmark's tasks."""

from typing import NamedTuple

from dc_envs.tasks import V1

AGENTS = ("ppo_plain", "ppo", "best")
V1_AGENTS = ("ppo_plain", "ppo", "search", "best")


class TaskRun(NamedTuple):
    experiment: str  # the shipped one whose recipes are used
    baselines: tuple[str, ...]
    plain_steps: int  # of ppo_plain: as many as take it no longer than ppo takes
    ppo_steps: int  # of the one recipe of -v1. On -v0, the experiment has its own
    step_hours: float = 1.0  # which sets that recipe's discount


def _run(experiment: str, baselines: str, *, plain_steps: int, ppo_steps: int, step_hours: float = 1.0) -> TaskRun:
    return TaskRun(experiment, tuple(baselines.split()), plain_steps, ppo_steps, step_hours)


_STORAGE = _run("storage", "threshold lyapunov ora value_iteration mpc", plain_steps=800_000, ppo_steps=1_200_000)
_FACILITY = _run("facility", "schedule mpc", plain_steps=1_100_000, ppo_steps=1_600_000)
_IN_BOTH_VERSIONS = {
    "Storage-California": _STORAGE,
    "Storage-Texas": _STORAGE,
    "Storage-Germany": _STORAGE,
    "Storage-NewYork": _STORAGE,
    "Arbitrage-NewYork": _run(
        "arbitrage",
        "threshold lyapunov value_iteration mpc gap_dp",
        plain_steps=1_600_000,
        ppo_steps=2_400_000,
        step_hours=1 / 12,
    ),
    "Tariff-Campus": _run("tariff", "peak_shaving mpc", plain_steps=1_300_000, ppo_steps=2_000_000, step_hours=0.25),
    "DeferrableLoad-California": _run(
        "deferrable", "threshold lyapunov mpc", plain_steps=1_400_000, ppo_steps=2_000_000
    ),
    "GeoLoadBalancing-US": _run(
        "geo", "threshold k_min threshold_hold lyapunov mpc", plain_steps=1_000_000, ppo_steps=1_500_000
    ),
    "ServerSizing-WorldCup": _run(
        "sizing",
        "time_stable reactive right_sizing right_sizing_lazy",
        plain_steps=600_000,
        ppo_steps=900_000,
        step_hours=1 / 12,
    ),
    "ServerRouting-Generated": _run(
        "routing", "time_stable greedy min_energy right_sizing", plain_steps=300_000, ppo_steps=300_000
    ),
    "DayAhead-NewYork": _run(
        "day_ahead",
        "real_time gap_rule expected_value stochastic",
        plain_steps=300_000,
        ppo_steps=400_000,
        step_hours=24,
    ),
    "DataCenter-NewYork": _run("data_center", "separate chance_constrained", plain_steps=150_000, ppo_steps=300_000),
    "Ageing-Texas": _run(
        "ageing", "threshold lyapunov mpc gap_dp", plain_steps=700_000, ppo_steps=1_200_000, step_hours=0.25
    ),
    "Facility-Texas": _FACILITY,
}
TASK_RUNS = {
    **_IN_BOTH_VERSIONS,
    **{name + V1: run for name, run in _IN_BOTH_VERSIONS.items()},
    "Storage-Markets-v1": _run("storage", "threshold mpc pretrained", plain_steps=1_600_000, ppo_steps=2_400_000),
    "Connection-Texas-v1": _FACILITY,
    "Inference-Rented-v1": _run(
        "inference",
        "hpa hpa_rate hpa_defaults knative knative_defaults time_stable planner",
        plain_steps=1_000_000,
        ppo_steps=2_400_000,
        step_hours=1 / 60,
    ),
    "Storage-Markov-v1": _run("storage", "threshold mpc value_iteration", plain_steps=1_600_000, ppo_steps=2_400_000),
    "Inference-Owned-v1": _run(
        "inference", "hpa planner", plain_steps=1_000_000, ppo_steps=2_400_000, step_hours=1 / 60
    ),
    "ServerRouting-Constrained-v1": _run("routing", "greedy min_energy", plain_steps=300_000, ppo_steps=300_000),
    "Storage-Carbon-v1": _STORAGE._replace(baselines=("threshold", "mpc")),
}


def discount(step_hours: float) -> float:
    """The `gamma` of the one recipe of -v1. It looks a day and a half ahead, but no more than a hundred steps."""
    return round(min(max(1 - step_hours / 36, 0.0), 0.99), 3)

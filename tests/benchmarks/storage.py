import gymnasium as gym
from measure import report, report_memory, seconds

from dc_agents.reproduce.study import play
from dc_baselines import make_policy


def year(name, target, what, days=1825, options=None, run=True, **keywords):
    """Fit on three years, and play the fifth as one episode, step by step."""
    play(gym.make("dc_envs/Storage-v1", trace_days=30), name)  # compile
    env = gym.make("dc_envs/Storage-v1", trace_days=days, split="test", episode_steps=None, **keywords)
    report(what, seconds(lambda: play(env, name) if run else make_policy(name, env, **options)), "s", ("<", target))
    report_memory(name)


def bench_value_iteration():
    year(
        "value_iteration",
        1,
        "value iteration on 168 x 6 x 6 x 6 x 9 states, with the fit",
        options=dict(levels=6, grid=9),
        run=False,
    )


def bench_ora():
    year("ora", 5, "fit ORA and run it for an hourly year")


def bench_mpc():
    year("mpc", 10, "fit MPC and run it for an hourly year")


def bench_oracle():
    year(
        "oracle",
        15,
        "the oracle for a 5-minute year, planned and played",
        730,
        step_minutes=5,
        test_start="2022-01-04",
        export_kw=500,
    )


def _with_nmc(name, step_minutes, target):
    keywords = dict(ageing="nmc", step_minutes=step_minutes, test_start="2022-01-04")
    year(name, target, f"{name} with NMC cells for a year of {step_minutes}-minute steps", 730, **keywords)


def bench_mpc_with_wear():
    _with_nmc("mpc", 60, 30)
    _with_nmc("mpc", 15, 120)


def bench_oracle_with_wear():
    _with_nmc("oracle", 60, 20)
    _with_nmc("oracle", 15, 80)

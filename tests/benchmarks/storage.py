import gymnasium as gym
from measure import report, report_memory, seconds, seconds_to_score

from dc_agents.reproduce.study import play
from dc_baselines import make_policy


def make(days=1825, **keywords):
    """Return an env that tests on the last fifth of its days, as one episode."""
    return gym.make("dc_envs/Storage-v1", trace_days=days, split="test", episode_steps=None, **keywords)


def year(name, target, what, days=1825, **keywords):
    seconds_to_score(make(30), name)  # compile
    report(what, seconds_to_score(make(days, **keywords), name), "s", ("<", target))
    report_memory(name)


def bench_value_iteration():
    make_policy("value_iteration", make(30))  # compile
    env = make()
    took = seconds(lambda: make_policy("value_iteration", env, levels=6, grid=9))
    report("value iteration on 168 x 6 x 6 x 6 x 9 states, with the fit", took, "s", ("<", 1))
    report_memory("value_iteration")


def bench_a_users_loop():
    env = make()
    policy = make_policy("threshold", env)
    play(make(30), "threshold")  # compile
    took = seconds(lambda: play(env, policy))
    report("a step of threshold in a user's loop, turned into a bid", 1000 * took / len(env.task.splits["test"]), "ms")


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

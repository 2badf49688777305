import gymnasium as gym
import numpy as np
from measure import report, seconds, side_by_side, stepper

import dc_envs


def bench_state():
    for name in ("Storage", "Facility"):
        env = gym.make(f"dc_envs/{name}-v1")
        env.reset(seed=0)
        took = min(seconds(lambda: [env.set_state(env.get_state()) for _ in range(1000)]) for _ in range(5))  # noqa: B023
        report(f"{name}-v1: get_state and set_state", 1000 * took, "µs", ("<", 100))


def bench_model():
    for name in ("Storage", "Facility"):
        env = gym.make(f"dc_envs/{name}-v1")
        env.reset(seed=0)
        model, state, rng = dc_envs.Model(env), env.get_state(), np.random.default_rng(0)
        plans, prices = rng.uniform(-1, 1, (1000, 24, model.action_size)), rng.normal(50, 20, (1000, 24))
        took = np.median([seconds(lambda: model.rollout(state, plans, price=prices)) for _ in range(21)])  # noqa: B023
        report(f"{name}-v1: 1,000 plans of 24 steps, each with its own prices", 1000 * took, "ms", ("<", 20))


def bench_constraints():
    plain = gym.make_vec("dc_envs/Storage-v1", 1024)
    limited = gym.make_vec("dc_envs/Storage-v1", 1024, constraints={"emissions_share": 0.98})
    report(
        "1024 envs with a constraint, against without", side_by_side(stepper(limited, 300), stepper(plain, 300))[1], "x"
    )

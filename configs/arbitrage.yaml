# Buying and selling with no demand, in the set-up of Zheng, Liu, Xu and Shi (2022).
format: 1
env:
  id: dc_envs/Storage-v0
  step_minutes: 5
  trace_days: 140
  episode_steps: null
  export_kw: 500
  capacity_kwh: 1000
  initial_kwh: 0
  charge_kw: 500
  discharge_kw: 500
  charge_efficiency: 0.9
  discharge_efficiency: 0.9
  wear_cost_per_mwh: 10
  demand_kw: 0
  solar_share: 0
seeds: 3
policies: [idle, threshold, lyapunov, tba, value_iteration, mpc, ppo, best, oracle]
recipes:
  ppo:
    algorithm: ppo
    steps: 1000000
    n_envs: 128
    normalize: true
    hyperparameters: {n_steps: 64, batch_size: 1024, n_epochs: 6, learning_rate: [0.001, 0.0], gamma: 0.995, gae_lambda: 0.9,
                      policy_kwargs: {log_std_init: -0.5}}
  best:
    algorithm: value
    steps: 1000000
    hyperparameters: {networks: 4, trust: 0.8}

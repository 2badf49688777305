# How many servers to keep on, with arrival rates known only from their history.
format: 1
env:
  id: dc_envs/ServerSizing-v0
  forecast: history
  scale_arrivals: true
  episode_steps: 288
seeds: 3
policies: [idle, time_stable, time_stable_published, right_sizing, right_sizing_lazy, reactive, ppo, sac, best, oracle]
recipes:
  time_stable_published: {baseline: time_stable, as_published: true}
  right_sizing_lazy: {baseline: right_sizing, mode: lazy}
  ppo:  # tuned
    algorithm: ppo
    steps: 400000
    n_envs: 64
    normalize: true
    hyperparameters: {n_steps: 64, batch_size: 1024, n_epochs: 6, learning_rate: [0.00277, 0.0], gamma: 0.9226, gae_lambda: 0.787,
                      policy_kwargs: {log_std_init: -0.86}}
  sac:
    algorithm: sac
    steps: 80000
    n_envs: 32
    normalize: true
    hyperparameters: {gamma: 0.9, learning_rate: 0.001, learning_starts: 2000, buffer_size: 80000, ent_coef: auto_0.1,
                      policy_kwargs: {net_arch: [64, 64]}}
  best:
    algorithm: linear
    steps: 16000000
    n_envs: 48
    residual: time_stable
    residual_scale: 2
    hide: ["*_history", "*price*", "servers*", queue_length, hour, weekday, cycles]
    hyperparameters: {sigma: 0.07, population: 12}

# One stream of load over four sites with batteries.
format: 1
env:
  id: dc_envs/GeoLoadBalancing-v0
seeds: 3
policies: [idle, nearest, even, threshold, threshold_published, threshold_hold, k_min, k_min_published, lyapunov,
           lyapunov_published, mpc, ppo, sac, best, oracle]
recipes:
  # Real prices go below zero, where the published thresholds do not exist; price_floor stands in for their minimum.
  threshold_published: {baseline: threshold, as_published: true, price_floor: 1}
  k_min_published: {baseline: k_min, as_published: true, price_floor: 1}
  lyapunov_published: {baseline: lyapunov, as_published: true}
  threshold_hold: {baseline: threshold, hold: true}
  ppo:  # tuned
    algorithm: ppo
    steps: 600000
    n_envs: 128
    normalize: true
    hyperparameters: {n_steps: 64, batch_size: 1024, n_epochs: 6, learning_rate: [0.00277, 0.0], gamma: 0.9768, gae_lambda: 0.84,
                      policy_kwargs: {log_std_init: -0.36}}
  sac:
    algorithm: sac
    steps: 50000
    n_envs: 32
    normalize: true
    hyperparameters: {gamma: 0.97, learning_rate: 0.001, learning_starts: 2000, buffer_size: 50000, ent_coef: auto_0.1,
                      policy_kwargs: {net_arch: [64, 64]}}
  best:
    algorithm: value
    steps: 1000000

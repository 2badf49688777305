# A battery, and work that can wait for up to 12 hours.
format: 1
env:
  id: dc_envs/DeferrableLoad-v0
seeds: 3
policies: [idle, threshold, lyapunov, lyapunov_battery, lyapunov_postponing, lyapunov_published,
           lyapunov_battery_published, lyapunov_postponing_published, mpc, ppo, sac, best, oracle]
recipes:
  lyapunov_battery: {baseline: lyapunov, postpone: false}
  lyapunov_postponing: {baseline: lyapunov, battery: false}
  lyapunov_published: {baseline: lyapunov, as_published: true}
  lyapunov_battery_published: {baseline: lyapunov, postpone: false, as_published: true}
  lyapunov_postponing_published: {baseline: lyapunov, battery: false, as_published: true}
  ppo:  # tuned
    algorithm: ppo
    steps: 600000
    n_envs: 128
    normalize: true
    hyperparameters: {n_steps: 64, batch_size: 1024, n_epochs: 6, learning_rate: [0.001, 0.0], gamma: 0.97, gae_lambda: 0.85,
                      policy_kwargs: {log_std_init: -0.5}}
  sac:
    algorithm: sac
    steps: 100000
    n_envs: 32
    normalize: true
    hyperparameters: {gamma: 0.97, learning_rate: 0.001, learning_starts: 2000, buffer_size: 100000, ent_coef: auto_0.1,
                      policy_kwargs: {net_arch: [64, 64]}}
  best:
    algorithm: ppo
    steps: 500000
    n_envs: 128
    normalize: true
    imitate: oracle
    imitation_steps: 30000
    hyperparameters: {n_steps: 64, batch_size: 1024, n_epochs: 6, learning_rate: [0.0005, 0.0], gamma: 0.97, gae_lambda: 0.85,
                      policy_kwargs: {log_std_init: -1.0}}

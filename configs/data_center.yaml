# Servers, deferrable work, the battery and both markets together.
format: 1
env:
  id: dc_envs/DataCenter-v0
seeds: 3
policies: [idle, separate, chance_constrained, ppo, sac, best, oracle]
recipes:
  ppo:
    algorithm: ppo
    steps: 100000
    n_envs: 64
    normalize: true
    hyperparameters: {n_steps: 64, batch_size: 1024, n_epochs: 6, learning_rate: [0.001, 0.0], gamma: 0.97, gae_lambda: 0.7,
                      policy_kwargs: {log_std_init: -1.5}}
  sac:
    algorithm: sac
    steps: 20000
    n_envs: 16
    normalize: true
    hyperparameters: {gamma: 0.97, learning_rate: 0.001, learning_starts: 2000, buffer_size: 20000, ent_coef: auto_0.1,
                      policy_kwargs: {net_arch: [64, 64]}}
  best:  # tuned
    algorithm: ppo
    steps: 60000
    n_envs: 64
    normalize: true
    imitate: separate
    imitation_steps: 4000
    hyperparameters: {n_steps: 64, batch_size: 1024, n_epochs: 6, learning_rate: [0.000115, 0.0], gamma: 0.9892, gae_lambda: 0.273,
                      policy_kwargs: {log_std_init: -1.65}}

# A battery behind Storage-v1. Its `ppo` is the one recipe of every -v1 task, which changes only its steps and gamma.
format: 1
env:
  id: dc_envs/Storage-v1
seeds: 3
policies: [idle, threshold, mpc, ppo_plain, ppo, search, best, oracle]
recipes:
  ppo_plain: {steps: 500000, hyperparameters: {log_std_init: -1}}
  ppo:
    algorithm: ppo
    steps: 1200000
    n_envs: 128
    evaluations: 4
    normalize: true
    formulas: true  # where there are queues
    foresight: true
    replicas: 4
    hyperparameters:
      n_steps: 32
      batch_size: 1024
      n_epochs: 3
      learning_rate: [0.003, 0.0]
      gamma: 0.97
      gae_lambda: 0.85
      policy_kwargs:
        log_std_init: -0.5
        activation_fn: relu
        optimizer_kwargs: {fused: true, eps: 1.0e-5, weight_decay: 0.1}
  best:
    algorithm: value
    steps: 600000
    hyperparameters: {networks: 16}

# How many replicas of a language model to keep on, on rented GPUs.
format: 1
env:
  id: dc_envs/Inference-v1
seeds: 3
policies: [idle, hpa, hpa_rate, hpa_defaults, knative, knative_defaults, time_stable, planner, ppo_plain, ppo, search, best, oracle]
recipes:
  hpa_rate: {baseline: hpa, metric: rate}
  hpa_queue: {baseline: hpa, metric: queue}
  hpa_cache: {baseline: hpa, metric: cache}
  hpa_defaults: {baseline: hpa, defaults: true}
  knative_defaults: {baseline: knative, defaults: true}
  ppo_plain: {steps: 1000000, hyperparameters: {log_std_init: -1}}
  best: {algorithm: search}
  ppo:
    algorithm: ppo
    steps: 4000000
    n_envs: 256
    evaluations: 4
    formulas: true
    normalize: true
    replicas: 4
    hyperparameters:
      n_steps: 64
      batch_size: 4096
      n_epochs: 3
      learning_rate: [0.002, 0.0]
      gamma: 0.95
      gae_lambda: 0.85
      policy_kwargs:
        log_std_init: -1.0
        activation_fn: relu
        optimizer_kwargs: {fused: true, eps: 1.0e-5, weight_decay: 0.1}

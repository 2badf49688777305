# A battery against a utility's bill.
format: 1
env:
  id: dc_envs/Storage-v0
  step_minutes: 15
  trace_days: 1092
  capacity_kwh: 1000
  charge_kw: 250
  discharge_kw: 250
  draw_limit: true
  tariff: example:pge_e19  # or the path of your own; docs/tariffs.md has the forms
seeds: 3
policies: [idle, self_consumption, threshold, peak_shaving, mpc, ppo, best, oracle]
recipes:
  ppo:
    algorithm: ppo
    steps: 2400000
    n_envs: 256
    evaluations: 8
    normalize: true
    foresight: true
    input_noise: 0.3
    episode_steps: 480
    reward_scale: 100  # the env's reward is scaled for the step that sets a peak
    replicas: 4
    smooth_peaks: true
    action_range: [[-1, 1], [0.2, 1]]  # a draw limit near the last day's mean is always in force
    hide: ["*peak*", "*_ahead", "price_*", reference_price, period_hours_left, "*_rate"]
    hyperparameters:
      n_steps: 48
      batch_size: 512
      n_epochs: 2
      learning_rate: [0.002, 0.0]
      gamma: 0.99
      gae_lambda: 0.9
      policy_kwargs:
        log_std_init: -1.3
        activation_fn: relu
        initial_action: [0.7, -0.3]
        optimizer_kwargs: {fused: true, eps: 1.0e-5, weight_decay: 0.1}
  best:
    algorithm: forecast
    steps: 300000
    hyperparameters: {trusts: [0.4, 0.8]}

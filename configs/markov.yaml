# Storage on a sample of a Markov model, where value_iteration is the optimum, so that an agent's regret is known.
format: 1
env:
  id: dc_envs/Storage-v0
  markov_levels: 6
seeds: 3
policies: [idle, value_iteration, mpc, ppo, best, oracle]
recipes:
  ppo:
    algorithm: ppo
    steps: 2500000
    n_envs: 128
    episode_steps: 18  # many fresh starts, so that the battery is met half full at every hour
    normalize: true
    hide: ["*_history"]  # under a Markov model the last day is noise
    one_hot_hour: true
    hyperparameters: {n_steps: 64, batch_size: 1024, n_epochs: 4, learning_rate: [0.003, 0.0], gamma: 0.995, gae_lambda: 0.8,
                      ent_coef: 0.003, use_sde: true, sde_sample_freq: 1,
                      policy_kwargs: {activation_fn: relu, log_std_init: -1.5, squash_output: true}}
  best:
    algorithm: value
    steps: 600000

description: The size and training of the default recipe's network, by Optuna's search with pruning
search: {name: optuna, trials: 30}
space:
  model.hidden: [[64], [128, 64], [256, 128], [512, 256]]
  model.dropout: {low: 0.0, high: 0.5}
  training.learning_rate: {low: 0.0003, high: 0.03, log: true}

description: Burg's autoregressive coefficients into an MLP
preprocessing:
  filter: {order: 4, low_hz: 20, high_hz: 450, clip: true}
  resample: {rate: 1000, upsample: false}
representation: {name: features, names: ["ar:8"]}
model: {name: mlp, hidden: 30, activation: tanh}
training: {name: gradient}
labelled:
  fine_tune: {}
original:
  scaling: {name: range, low: 0, high: 1}
  model: {name: mlp, hidden: 30, activation: sigmoid, outputs: sigmoid}
  training: {name: momentum, batch_size: 4, epochs: 40}
  max_windows: 4000

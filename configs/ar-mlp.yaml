description: Burg's autoregressive coefficients into an MLP
preprocessing:
  filter: {order: 4, low_hz: 20, high_hz: 450, clip: true}
  resample: {rate: 1000, upsample: false}
representation: {name: features, names: ["ar:8"]}
scaling: {name: range, low: 0, high: 1}
model: {name: mlp, hidden: 30, activation: sigmoid, outputs: sigmoid}
training: {name: momentum, epochs: 60}
max_windows: 4000
labelled:
  fine_tune: {}

description: Spectral moments into 10 tanh units, trained by Levenberg-Marquardt
preprocessing:
  filter: {family: elliptic, order: 6, low_hz: 10, high_hz: 300, clip: true}
representation: {name: features, names: [moments]}
scaling: {name: range, log: true}
model: {name: mlp, hidden: 10, activation: tanh, outputs: classes}
training: {name: levenberg-marquardt, epochs: 40}
max_windows: 8000
labelled:
  fine_tune: {}
original:
  representation.names: [sm2]
  scaling.log: false

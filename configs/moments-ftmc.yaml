description: Spectral moments into the fuzzy trimmed-mean classifier, with one readable rule for each class
preprocessing:
  filter: {family: elliptic, order: 6, low_hz: 10, high_hz: 300, clip: true}
representation: {name: features, names: [sm2, sm_centre]}
scaling: {name: range, log: true}
model: {name: ftmc}
training: {name: own}
max_windows: 8000
labelled:
  refit: {}
original:
  representation.names: [sm2]
  scaling.log: false
  model.outputs: index

description: Spectral moments into learning vector quantisation
preprocessing:
  filter: {family: elliptic, order: 6, low_hz: 10, high_hz: 300, clip: true}
representation: {name: features, names: [moments]}
scaling: {name: range, log: true}
model: {name: lvq}
training: {name: own}
max_windows: 8000
labelled:
  refit: {}
original:
  representation.names: [sm2]
  scaling.log: false

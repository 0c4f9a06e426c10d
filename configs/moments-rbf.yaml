description: Spectral moments into a radial basis function network, grown by orthogonal least squares
preprocessing:
  filter: {family: elliptic, order: 6, low_hz: 10, high_hz: 300, clip: true}
representation: {name: features, names: [moments]}
scaling: {name: range, log: true}
model: {name: rbf}
training: {name: own}
max_windows: 8000
labelled:
  refit: {}
original:
  representation.names: [sm2]
  scaling.log: false

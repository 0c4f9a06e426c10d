description: Spectral moments into ANFIS, with rules from subtractive clustering
preprocessing:
  filter: {family: elliptic, order: 6, low_hz: 10, high_hz: 300, clip: true}
representation: {name: features, names: [sm2, sm_centre]}
scaling: {name: range, log: true}
model: {name: anfis}
training: {name: own}
max_windows: 8000
labelled:
  refit: {}
original:
  representation.names: [sm2]
  scaling.log: false
  model.outputs: index

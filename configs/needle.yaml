description: Amplitudes, turns, spike shapes and spectra of needle EMG into logistic regression
# A second holds about ten discharges of each motor unit.
window_ms: 1000
step_ms: 500
preprocessing:
  filter: {order: 2, low_hz: 20, high_hz: 5000, clip: true}
representation: {name: needle}
model: {name: logistic}
training:
  name: cross-validated
  choices: {penalty: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]}
labelled:
  refit: {}

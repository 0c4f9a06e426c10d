description: Burg's power spectrum into a wavelet network
preprocessing:
  filter: {order: 4, low_hz: 20, high_hz: 450, clip: true}
  resample: {rate: 1000, upsample: false}
representation: {name: features, names: [burg_psd]}
scaling: {name: range, low: 0, high: 1, log: true}
model: {name: mlp, hidden: 40, activation: morlet, outputs: sigmoid}
training: {name: momentum, epochs: 60}
max_windows: 4000
labelled:
  fine_tune: {}
original:
  scaling.log: false

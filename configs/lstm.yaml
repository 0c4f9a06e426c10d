description: An LSTM over the frames of a log spectrogram
representation: {name: stft, bands: 12, frames: 4, values: log}
model: {name: lstm}
atlas: {vote: 0}
training: {name: gradient, steps: 500, batch_size: 128, learning_rate: 0.005, clip_norm: 1}
augmentation:
  rotation: {}
  gain: {}
unlabelled:
  align_ring: {}
  centre: {}
  fine_tune: {steps: 100}
labelled:
  align_ring: {}
  centre: {}
  fine_tune: {steps: 100}

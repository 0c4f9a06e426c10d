description: A learned filter bank and a convolution around the electrodes, then an LSTM
representation: {name: raw}
model: {name: lstm, widths: 16}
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

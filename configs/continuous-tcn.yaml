description: The default recipe with a memory of causal convolutions, trained on uncut recording
representation: {name: spectral-covariance}
model: {name: mlp, hidden: [256, 128]}
atlas: {vote: 2.0}
memory: {name: tcn, steps: 120}
training: {name: gradient, steps: 600, mixup: 2.0}
augmentation:
  rotation: {}
  gain: {}
unlabelled:
  align_ring: {}
  centre: {}
  self_train: {}
labelled:
  align_ring: {}
  centre: {}
  self_train: {}

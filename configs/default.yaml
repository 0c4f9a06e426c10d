description: Spectral covariances into an MLP and an atlas of wearers; built for a new person or day
representation: {name: spectral-covariance, polarity: auto}
model: {name: mlp, hidden: [256, 128]}
atlas: {vote: 2.5}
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

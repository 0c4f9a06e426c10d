description: The default recipe with a recurrent memory, trained on uncut recording; built for live use
representation: {name: spectral-covariance, polarity: auto}
model: {name: mlp, hidden: [256, 128]}
atlas: {vote: 2.0}
memory: {name: gru}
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

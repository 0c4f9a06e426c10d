description: The encoder for any array, on many people and devices, for others to start from
window_ms: 260
step_ms: 50
representation: {name: electrode-spectra}
model: {name: array-encoder}
atlas: {vote: 2.0, any_pose: 0.6}
training:
  name: pretraining
  steps: 1000
  batch_size: 128
  learning_rate: 0.004
  fine_tuning:
    model.placed: true
    atlas: {vote: 1.0}
    training: {name: gradient, steps: 200, batch_size: 128, mixup: 2.0}
    augmentation: {rotation: {}, gain: {}, jitter: {channel: 0.6, overall: 0.3}}
augmentation:
  rotation: {sigma: 0.3}
  mirror: {probability: 0.1}
  gain: {}
  jitter: {}
unlabelled:
  align_ring: {}
  centre: {}
  self_train: {}
labelled:
  align_ring: {}
  centre: {}
  self_train: {}

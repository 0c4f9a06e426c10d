description: A larger encoder for any array, with self-supervision and a long schedule, for a cluster
window_ms: 260
step_ms: 50
representation: {name: electrode-spectra}
model: {name: array-encoder, width: 256, depth: 4, electrode_width: 64, dropout: 0.1}
atlas: {vote: 2.0, any_pose: 0.6}
training:
  name: pretraining
  steps: 50000
  batch_size: 1024
  learning_rate: 0.002
  self_supervised: {masked: {weight: 0.3}, vicreg: {weight: 0.3, width: 256}}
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

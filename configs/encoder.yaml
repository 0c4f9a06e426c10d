description: The encoder for any array from scratch, beside an atlas; what a pretrained one becomes in fine-tuning
representation: {name: electrode-spectra}
model: {name: array-encoder, placed: true}
atlas: {vote: 1.0}
training: {name: gradient, steps: 200, batch_size: 128, mixup: 2.0}
augmentation:
  rotation: {}
  gain: {}
  jitter: {channel: 0.6, overall: 0.3}
unlabelled:
  align_ring: {}
  centre: {}
  self_train: {}
labelled:
  align_ring: {}
  centre: {}
  self_train: {}

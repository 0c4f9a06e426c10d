description: An image network of timm on the tiled spectrograms, as in EMGBench; needs the extra 'images'
representation: {name: stft}
model: {name: timm, architecture: resnet18, size: 64, pretrained: true}
atlas: {vote: 0}
training: {name: gradient, steps: 400, batch_size: 64, learning_rate: 0.001}
augmentation:
  rotation: {}
  gain: {}
unlabelled:
  align_ring: {}
  centre: {}
labelled:
  align_ring: {}
  centre: {}
  fine_tune: {steps: 60, learning_rate: 0.0005}

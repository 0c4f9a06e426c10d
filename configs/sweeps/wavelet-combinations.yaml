description: All pairs of eleven representations, then triples on the best three pairs
data: myo
protocol: holdout-kfold
recipe: dwt-deep-mlp
overrides:
  # The study's windows: 128 samples of a Myo, every 64.
  window_ms: 640
  step_ms: 320
  # About 25 passes over one person's windows.
  training.steps: 300
  training.batch_size: 64
search:
  name: forward
  over: representations
  items: [ma, rms, stft, "dwt:haar", "dwt:db8", "dwt:sym4",
    "dwt:sym8", "dwt:bior1.3", "dwt:bior2.2", "dwt:coif3", "dwt:coif4"]
  least: 2
  most: 3
  beam: 3

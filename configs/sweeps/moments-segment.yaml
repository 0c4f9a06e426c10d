description: The length of the classified segment, for spectral moments
data: fingers
protocol: within-session
recipe: moments-mlp
space:
  window_ms: [64, 128, 192, 256, 320, 400]

description: The edges of the pass band, for spectral moments
data: fingers
protocol: within-session
recipe: moments-mlp
space:
  preprocessing.filter.low_hz: [10, 20, 50]
  preprocessing.filter.high_hz: [150, 300, 500, 800]

description: The sampling rate, for spectral moments
data: fingers
protocol: within-session
recipe: moments-mlp
overrides:
  preprocessing.resample.rate: 4000
  preprocessing.resample.upsample: false
space:
  preprocessing.resample.rate: [500, 1000, 2000, 4000]

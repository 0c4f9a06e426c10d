description: The step between windows, for the seventeen features
data: myo
protocol: within-session
recipe: features17-scg
space:
  step_ms: [5, 10, 25, 50, 100, 250]

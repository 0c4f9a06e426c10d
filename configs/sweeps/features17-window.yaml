description: The length of the window, for the seventeen features
data: myo
protocol: within-session
recipe: features17-scg
space:
  window_ms: [50, 100, 150, 250, 500, 750, 1000]

description: Which of the seventeen features to keep, by forward selection
data: myo
protocol: within-session
recipe: features17-scg
search: {name: forward, over: features, patience: 2}

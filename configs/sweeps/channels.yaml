description: Which channels to keep, by backward elimination
recipe: lda
protocol: within-session
search: {name: backward, over: channels}

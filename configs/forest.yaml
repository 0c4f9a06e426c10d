description: Hudgins' four features into a random forest
representation: {name: features, names: [mav, zc, ssc, wl]}
model: {name: forest}
training: {name: own}
max_windows: 20000
labelled:
  refit: {}

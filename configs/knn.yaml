description: Hudgins' four features into k nearest neighbours
representation: {name: features, names: [mav, zc, ssc, wl]}
model: {name: knn}
training: {name: own}
max_windows: 20000
labelled:
  refit: {}

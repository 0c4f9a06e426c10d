description: Hudgins' four features into a support vector machine with a Gaussian kernel
representation: {name: features, names: [mav, zc, ssc, wl]}
model: {name: svm}
training: {name: own}
max_windows: 10000
labelled:
  refit: {}

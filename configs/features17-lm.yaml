description: Seventeen features into 20 tanh units, trained by Levenberg-Marquardt
representation: {name: features, names: [features17], demean: true}
scaling: {name: range, log: true}
model: {name: mlp, hidden: 20, activation: tanh, outputs: classes}
training: {name: levenberg-marquardt, epochs: 30}
max_windows: 4000
labelled:
  fine_tune: {}
original:
  scaling.log: false
  model.outputs: index

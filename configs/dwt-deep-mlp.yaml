description: The coefficients of three wavelet transforms into a deep, narrow MLP
representation: {name: features, names: ["dwt:sym4", "dwt:sym8", "dwt:bior2.2"]}
model: {name: mlp, hidden: [5, 5, 5, 5, 5, 5, 5, 5], activation: tanh}
training: {name: gradient}
labelled:
  fine_tune: {}

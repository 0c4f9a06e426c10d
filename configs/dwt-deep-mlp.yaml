description: The band energies of three wavelet transforms into a deep, narrow MLP
representation: {name: features, names: ["weng:sym4", "weng:sym8", "weng:bior2.2"]}
model: {name: mlp, hidden: [32, 32, 32, 32, 32, 32, 32, 32], activation: tanh}
training: {name: gradient}
labelled:
  fine_tune: {}
original:
  representation.names: ["dwt:sym4", "dwt:sym8", "dwt:bior2.2"]
  model.hidden: [5, 5, 5, 5, 5, 5, 5, 5]

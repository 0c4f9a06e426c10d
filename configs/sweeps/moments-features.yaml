description: Each spectral moment alone, against all of them
data: fingers
protocol: within-session
recipe: moments-mlp
space:
  representation.names: [sm0, sm1, sm2, sm_centre, sm_var, sm_std, sm_energy, welch_norm, moments]

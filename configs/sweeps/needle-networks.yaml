description: The MLP on autoregressive coefficients against the wavelet network on Burg's spectrum, as published
data: emglab
space:
  recipe: ["ar-mlp:original", "psd-wnn:original"]

description: Autoregressive coefficients against RMS, MAV, ZC and WL; --classes gives the grouping
data: emglab
recipe: ar-mlp
space:
  representation.names: ["ar:8", rms, mav, zc, wl]

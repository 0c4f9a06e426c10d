description: Nine triples of representations into MLPs of 1 to 13 layers of 5 units
data: myo
protocol: holdout-kfold
recipe: dwt-deep-mlp
overrides:
  # The study's windows: 128 samples of a Myo, every 64.
  window_ms: 640
  step_ms: 320
  # About 25 passes over one person's windows.
  training.steps: 300
  training.batch_size: 64
space:
  # The study's best triple had sym4 and sym8. Each of the nine other representations joins that pair here.
  third:
    ma: {representation.names: ["dwt:sym4", "dwt:sym8", ma]}
    rms: {representation.names: ["dwt:sym4", "dwt:sym8", rms]}
    stft: {representation.names: ["dwt:sym4", "dwt:sym8", stft]}
    haar: {representation.names: ["dwt:sym4", "dwt:sym8", "dwt:haar"]}
    db8: {representation.names: ["dwt:sym4", "dwt:sym8", "dwt:db8"]}
    bior1.3: {representation.names: ["dwt:sym4", "dwt:sym8", "dwt:bior1.3"]}
    bior2.2: {representation.names: ["dwt:sym4", "dwt:sym8", "dwt:bior2.2"]}
    coif3: {representation.names: ["dwt:sym4", "dwt:sym8", "dwt:coif3"]}
    coif4: {representation.names: ["dwt:sym4", "dwt:sym8", "dwt:coif4"]}
  layers:
    1: {model.hidden: [5]}
    2: {model.hidden: [5, 5]}
    3: {model.hidden: [5, 5, 5]}
    4: {model.hidden: [5, 5, 5, 5]}
    5: {model.hidden: [5, 5, 5, 5, 5]}
    6: {model.hidden: [5, 5, 5, 5, 5, 5]}
    7: {model.hidden: [5, 5, 5, 5, 5, 5, 5]}
    8: {model.hidden: [5, 5, 5, 5, 5, 5, 5, 5]}
    9: {model.hidden: [5, 5, 5, 5, 5, 5, 5, 5, 5]}
    10: {model.hidden: [5, 5, 5, 5, 5, 5, 5, 5, 5, 5]}
    11: {model.hidden: [5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5]}
    12: {model.hidden: [5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5]}
    13: {model.hidden: [5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5]}

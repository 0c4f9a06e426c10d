description: A new person, a turned band, new days, a grid and continuous use
# Raised whenever a task changes. Results are compared only on the same recordings and splits, whatever this says.
version: 1
tasks:
  myo:
    question: a new person
    data: myo
    protocol: loso
    calibration: [none, unlabelled, "labelled:1", "labelled:4"]
    quick_folds: [0, 3, 6, 9, 12, 15]
  3dc:
    question: a new person
    data: 3dc
    protocol: loso
    calibration: [none, unlabelled]
    quick_folds: [0, 2, 4, 6, 8, 10]
  electrode-shift:
    question: a turned band
    data: electrode-shift
    protocol: cross-session
    calibration: [none, unlabelled]
    quick_folds: [0, 4, 8, 12, 16, 20]
  long-term:
    question: new days
    data: long-term
    protocol: cross-session
    calibration: [none, unlabelled, "labelled:1", online]
  multiday:
    question: new days
    data: multiday
    protocol: cross-session
    calibration: [none, unlabelled, online]
  flexemg:
    question: a grid
    data: flexemg
    protocol: cross-session
  myo-readings-continuous:
    question: continuous use
    data: myo-readings
    protocol: cross-session
    metric: steady
    quick_folds: [0, 2, 4, 6, 8, 10]
    options: {continuous: true}

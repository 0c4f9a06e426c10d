description: A new person who mostly rests, a new session, and fingers
version: 1
tasks:
  myo-readings:
    question: a new person, mostly at rest
    data: myo-readings
    protocol: loso
    calibration: [none, unlabelled]
    quick_folds: [0, 2, 4, 6, 8, 10]
  3dc-sessions:
    question: a new session
    data: 3dc
    protocol: cross-session
  fingers:
    question: the same session
    data: fingers
    protocol: within-session

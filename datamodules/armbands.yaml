description: Five sets of armband recordings as one, in a Myo's form (8 channels, 200 Hz), 9 gestures
datasets:
  - myo
  - electrode-shift
  - myo-readings
  # Its files hold a Myo's counts divided by 128.
  - {data: long-term, scale: 128}
  - 3dc
classes: [neutral, radial_deviation, wrist_flexion, ulnar_deviation, wrist_extension, hand_close, hand_open, pronation,
          supination]
window_ms: 260
step_ms: 50

description: The four sets of Myo recordings as one (8 channels, 200 Hz), 9 gestures; what armband is trained on
datasets:
  - myo
  - electrode-shift
  - myo-readings
  # Its files hold a Myo's counts divided by 128.
  - {data: long-term, scale: 128}
window_ms: 260
step_ms: 50

description: One person over many days, 4 channels at 2,048 Hz, 11 gestures and no rest, one repetition per session
credit: Recorded and labelled by Kaufmann, Englehart and Platzner 2010, IEEE document 5627288
pattern: S{subject}_D{session}_C{label}.csv
rate: 2048
# The publisher's list, which has no rest class. LibEMG's loader names the classes otherwise, and wrongly.
labels: [wrist_extension, wrist_flexion, ulnar_deviation, radial_deviation, pronation, supination, hand_open,
         hand_close, key_grip, pinch_grip, index_extension]
calibration_session: second
download:
  url: https://github.com/LibEMG/MultiDay/archive/2b11c859ca2dc3c7b52188c54bc0f5edeb12245a.zip
  keep: [S0_D*_C*.csv]
  # The digest covers the 10 sessions that the project's figures come from.
  checked: [S0_D2_*, S0_D14_*, S0_D26_*, S0_D38_*, S0_D50_*, S0_D62_*, S0_D74_*, S0_D86_*, S0_D98_*, S0_D110_*]
  digest: 3562fd655e242838820ae6fb61b1e1cc9055f81736ebcda34f00ec61b296143c

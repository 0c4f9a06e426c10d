description: 12 or more people, Myo armband (8 channels, 200 Hz), 8 gestures, three sessions of uncut minutes
credit: Recorded and labelled by the contributors to github.com/aljazfrancic/myo-readings-dataset (MIT)
pattern: _readings_right_hand/{subject}-{session}/*.txt
# A few sessions have further gestures.
exclude: ["*/[89].txt", "*/[0-9][0-9].txt"]
reader: {name: text, skip_damaged: true}
rate: 200
ring: true
channels: 1-8
label_column: 9
labels: [neutral, wrist_flexion, wrist_extension, radial_deviation, ulnar_deviation, pronation, supination, hand_close]
# The column holds the cue, which the movement follows by half a second or more.
trim_ms: 1000
sessions: [1, 2, 3]
download:
  url: https://github.com/aljazfrancic/myo-readings-dataset/archive/2630b1dd8b83b2fa386f06d536f64254ad541ac5.zip
  keep: [_readings_right_hand/*/*.txt]
  # The digest covers the 12 people whose recordings the project's figures come from.
  checked: ["*/10000-[1-3]/[0-7].txt", "*/10101-[1-3]/[0-7].txt", "*/12345-[1-3]/[0-7].txt", "*/12378-[1-3]/[0-7].txt",
            "*/12548-[1-3]/[0-7].txt", "*/14478-[1-3]/[0-7].txt", "*/19999-[1-3]/[0-7].txt", "*/21547-[1-3]/[0-7].txt",
            "*/22222-[1-3]/[0-7].txt", "*/26082-[1-3]/[0-7].txt", "*/32185-[1-3]/[0-7].txt", "*/35622-[1-3]/[0-7].txt"]
  digest: 6abcd84c9974acd0bb3767e45cc1f29ee00b862a6fd469b905f4e1db4a994b8d

description: Up to 5 people on 30 days, Myo armband (8 channels, 200 Hz) put on anew each day, 8 gestures
credit: Recorded and labelled by Kanoga, Kanemura and Asoh 2020, Biomedical Signal Processing and Control 60 (Apache-2.0)
pattern: data/sub{subject}/day{session}/D{session}M{label}T{repetition}.csv
# Motions 9 to 22 are pairs of the first eight.
exclude: ["*M9T*", "*M[12][0-9]T*"]
rate: 200
ring: true
labels: {1: neutral, 2: wrist_flexion, 3: wrist_extension, 4: radial_deviation, 5: ulnar_deviation, 6: pronation,
         7: supination, 8: hand_close}
calibration_session: second
download:
  url: https://github.com/Suguru55/Wearable_Sensor_Long-term_sEMG_Dataset/archive/005b70cb0fd54f186e4fa17bcf66dcaf32937aa5.zip
  keep: [data/sub*/day*/D*M*T*.csv]
  # The digest covers the 3 people whose recordings the project's figures come from.
  checked: ["data/sub[1-3]/day*/D*M[1-8]T*.csv"]
  digest: 8299d519bf5074554611601379f689a87b4459e60b8ae559338183cc8fe93465

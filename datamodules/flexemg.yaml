description: Up to 3 people, a grid of 16 x 4 electrodes around the forearm (1 kHz), 5 gestures, on two days
credit: Recorded and labelled by Moin et al. 2018, IEEE International Symposium on Circuits and Systems (GPL-3.0)
pattern: data/{subject}-{session}/*-{repetition}.mat
exclude: [arraymap.mat]
reader: {name: flexemg}
# The publisher's arraymap.mat.
grid: [[29, 30, 31, 32], [25, 26, 27, 28], [21, 22, 23, 24], [17, 18, 19, 20],
       [13, 14, 15, 16], [9, 10, 11, 12], [5, 6, 7, 8], [1, 2, 3, 4],
       [64, 63, 62, 61], [60, 59, 58, 57], [56, 55, 54, 53], [52, 51, 50, 49],
       [48, 47, 46, 45], [44, 43, 42, 41], [40, 39, 38, 37], [36, 35, 34, 33]]
ring: true
labels: [neutral, hand_close, wrist_extension, wrist_flexion, hand_open]
# As the publisher does. Session1Test, and Session3Train and Session3Test of a third fitting, come with --sessions.
trim_ms: 1000
sessions: [Session1Train, Session2Test]
download:
  url: https://github.com/a-moin/flexemg/archive/8ce40c5341f7099ea4e6d5db220752cdfaf9c74a.zip
  keep: ["data/*.mat", arraymap.mat]
  # The digest covers the 16 files that the project's figures come from.
  checked: ["data/00[12]-Session1Train/*-00[1-3].mat", "data/00[12]-Session2Test/*-00[1-3].mat",
            "data/00[12]-Session3Test/*-00[12].mat"]
  digest: 37036d0e5c644ea2cb99117ccbb4114c9e1d03bd75417b885e2c2227da70522a

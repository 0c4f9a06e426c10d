description: CapgMyo DB-c, from your own download; 10 people, 12 finger movements, a grid of 16 x 8 around the forearm (1 kHz)
credit: Recorded and labelled by Du et al. 2017, Sensors 17(3), 458
notes: [This description follows the publisher and public loaders. It is untried on the original files.]
# The preprocessed files, of one second each.
pattern: "*{subject}-{label}-{repetition}.mat"
# Gestures 100 and 101 have one trial each, and are not among the classes.
exclude: ["*-10[01]-*.mat"]
rate: 1000
channels: [data]
grid: 16x8
ring: true
# As the publisher's own code does.
test_repetitions: [2, 4, 6, 8, 10]

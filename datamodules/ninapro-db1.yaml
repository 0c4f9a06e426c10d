description: NinaPro DB1, from your own download; 27 people, 10 Otto Bock electrodes (an envelope, 100 Hz), 52 movements and rest
credit: Recorded and labelled by Atzori et al. 2014, doi:10.1038/sdata.2014.53
notes: [This description follows the publisher and public loaders. It is untried on the original files.]
pattern: "*S{subject}_A1_E*.mat"
rate: 100
channels: [emg]
envelope: true
test_repetitions: [2, 5, 7]
# The publisher's labels as refined to the movement's true start and end.
label_column: restimulus
# The movements are numbered through the three exercises, whether or not a file starts again from 1.
first_labels: {"*_E2[._]*": 13, "*_E3[._]*": 30}
labels: [rest]
window_ms: 200
step_ms: 50

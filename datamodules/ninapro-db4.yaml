description: NinaPro DB4, from your own download; 10 people, 12 Cometa electrodes (2 kHz), 52 movements and rest
credit: Recorded and labelled by Pizzolato et al. 2017, doi:10.1371/journal.pone.0186132
notes: [This description follows the publisher and public loaders. It is untried on the original files.]
pattern: "*S{subject}_E*_A1.mat"
rate: 2000
channels: [emg]
# The publisher's labels as refined to the movement's true start and end.
label_column: restimulus
# The movements are numbered through the three exercises, whether or not a file starts again from 1.
first_labels: {"*_E2[._]*": 13, "*_E3[._]*": 30}
labels: [rest]
window_ms: 200
step_ms: 50

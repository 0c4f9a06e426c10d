description: NinaPro DB7, from your own download; 20 people and 2 amputees, 12 Delsys Trigno electrodes (2 kHz), 40 movements and rest
credit: Recorded and labelled by Krasoulis et al. 2017, Journal of NeuroEngineering and Rehabilitation 14:71
notes: [This description follows the publisher and public loaders. It is untried on the original files.]
pattern: "*S{subject}_E*_A1.mat"
rate: 2000
channels: [emg]
# The publisher's labels as refined to the movement's true start and end.
label_column: restimulus
# The movements are numbered through the two exercises, whether or not a file starts again from 1.
first_labels: {"*_E2[._]*": 18}
labels: [rest]
window_ms: 200
step_ms: 50

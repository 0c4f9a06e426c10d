description: NinaPro DB2, from your own download; 40 people, 12 Delsys Trigno electrodes (2 kHz), 49 movements and rest
credit: Recorded and labelled by Atzori et al. 2014, doi:10.1038/sdata.2014.53
notes: [This description follows the publisher and public loaders. It is untried on the original files.]
pattern: "*S{subject}_E*_A1.mat"
rate: 2000
channels: [emg]
# The publisher's labels as refined to the movement's true start and end.
label_column: restimulus
# The movements are numbered through the three exercises, whether or not a file starts again from 1.
first_labels: {"*_E2[._]*": 18, "*_E3[._]*": 41}
# The third exercise may have no refined labels, and the codes of its patterns of force in their place.
spare_label_column: stimulus
label_codes: {"*_E3[._]*": [1, 2, 4, 6, 8, 9, 16, 32, 40]}
labels: [rest]
window_ms: 200
step_ms: 50

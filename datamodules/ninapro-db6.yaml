description: NinaPro DB6, from your own download; 10 people, 14 Delsys Trigno electrodes (2 kHz), 7 grasps and rest, twice a day for 5 days
credit: Recorded and labelled by Palermo et al. 2017, IEEE International Conference on Rehabilitation Robotics
notes: [This description follows the publisher and public loaders. It is untried on the original files.]
pattern: "*S{subject}_{session}.mat"
rate: 2000
# Of the 16 columns, the ninth and the tenth are empty.
channels: ["emg[1-8]", "emg1[1-6]"]
# The publisher's labels as refined to the movement's true start and end.
label_column: restimulus
labels: [rest]
calibration_session: second
window_ms: 200
step_ms: 50

description: The knee angle from 4 thigh muscles at 1 kHz; 11 people, 3 exercises; bring your own copy
credit: Recorded at Universidad Militar Nueva Granada; "EMG dataset in Lower Limb", UCI Machine Learning Repository
pattern: N_TXT/{subject}N{label}.txt
rate: 1000
# By position, because the files name their columns in several ways.
channels: 1-4
target_column: 5
# Some goniometers were mounted the other way round; flexion is positive.
positive_targets: true
labels:
  mar: walking
  pie: standing
  sen: sitting
